/** Fetches code that the panel needs only on demand. `web/build.ts` bundles each module separately. */
export function loadLazyModule<MODULE>(name: "trace" | "voice" | "account"): Promise<MODULE> {
  return import(new URL(`widget-${name}.js`, import.meta.url).href);
}
