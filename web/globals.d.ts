/** A hash of the panel's code, so that no cache pairs the loader with an older panel. */
declare const PANEL_VERSION: string;

/** The languages of `web/locales`. */
declare const LANGUAGES: string[];

declare module "*.css" {
  const text: string;
  export default text;
}
