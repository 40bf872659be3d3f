/** Code that an open panel does not need until somebody asks for it. `web/build.ts` makes a file of each. */
export function loadExtra<MODULE>(name: "trace" | "voice" | "account"): Promise<MODULE> {
  return import(new URL(`widget-${name}.js`, import.meta.url).href);
}
