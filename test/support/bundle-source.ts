import { globSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { build } from "esbuild";

// Each test file gets an isolate of its own, which would fetch the source's 300 modules one at a time, in seconds. This
// serves the core as one module, and each of its files as a view of that.

const bundleId = resolve("src/bundled-core.js");
const folders = "access,agent,http,models,plugin-api,protocol,session,storage,support,user,plugins/admin";

export function bundleSource() {
  const files = globSync(`src/{${folders}}/**/*.ts`).map((path) => resolve(path));
  let bundled: Promise<string> | undefined;
  const bundle = async () => {
    const contents = files.map((path, n) => `export * as file${n} from ${JSON.stringify(path)};`).join("\n");
    const options = { bundle: true, format: "esm", packages: "external", external: ["cloudflare:*"], write: false };
    const stdin = { contents, resolveDir: resolve("src") };
    const { outputFiles } = await build({ ...options, stdin, outfile: bundleId, sourcemap: "external" });
    const [map, code] = outputFiles.map(({ text }) => text);
    return { code, map };
  };
  return {
    name: "bundle-source",
    enforce: "pre",
    resolveId: (id) => (id === bundleId || id === "/src/bundled-core.js" ? bundleId : undefined),
    watchChange() {
      bundled = undefined;
    },
    load(id) {
      if (id === bundleId) bundled ??= bundle();
      if (id === bundleId) return bundled;
      const source = files.includes(id) ? readFileSync(id, "utf8") : undefined;
      // A file that passes on the exports of others holds no state, and is loaded as it is.
      if (source === undefined || /^export (\*|\{)/m.test(source)) return undefined;
      const names = Array.from(
        source.matchAll(/^export (?:async )?(?:function\*?|const|class) (\w+)/gm),
        ([, name]) => name,
      );
      return `import { file${files.indexOf(id)} as file } from ${JSON.stringify(bundleId)};
        export const { ${[...new Set(names)]} } = file;`;
    },
  };
}
