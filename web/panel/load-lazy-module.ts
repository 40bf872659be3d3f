import { useEffect, useState } from "preact/hooks";

interface LazyModules {
  account: typeof import("../account/index.ts");
  entities: typeof import("../entities/index.ts");
  form: typeof import("../form/index.ts");
  highlight: typeof import("../highlight/index.ts");
  math: typeof import("../math/index.ts");
  photo: typeof import("../photo/index.ts");
  share: typeof import("../share/index.ts");
  markdown: typeof import("../markdown/index.ts");
  trace: typeof import("../trace/index.ts");
  turnstile: typeof import("../turnstile/index.ts");
  voice: typeof import("../voice/index.ts");
}

export const loadedModules: Partial<LazyModules> = {};
const failures: Record<string, number> = {};

/** Fetches code that the panel needs only on demand. `web/build.ts` bundles each module separately. */
export async function loadLazyModule<NAME extends keyof LazyModules>(name: NAME): Promise<LazyModules[NAME]> {
  const attempt = failures[name] ?? 0;
  try {
    // Browsers cache a failed import, so each retry uses a new URL.
    const module = await import(new URL(`widget-${name}.js${attempt ? `?${attempt}` : ""}`, import.meta.url).href);
    loadedModules[name] = module;
    return module;
  } catch (error) {
    failures[name] = attempt + 1;
    throw error;
  }
}

/** The module; undefined until it has come, and null if it could not. The next component that needs it tries again. */
export function useLazyModule<NAME extends keyof LazyModules>(
  name: NAME,
  isNeeded = true,
): LazyModules[NAME] | undefined | null {
  const [hasFailed, setFailed] = useState<boolean>();
  useEffect(() => {
    if (!isNeeded) return;
    loadLazyModule(name).then(
      () => setFailed(false),
      () => setFailed(true),
    );
  }, [isNeeded]);
  return loadedModules[name] ?? (hasFailed ? null : undefined);
}
