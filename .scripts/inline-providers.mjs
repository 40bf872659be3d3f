// The providers' packages have `import { z }`, which makes wrangler bundle all of zod with its translations, in every
// Worker. This copies the parts of them that we use into dist, with that one line changed to a form that can be trimmed.
import { readFileSync } from "node:fs";
import { build } from "esbuild";

const inlined = ["@ai-sdk/openai", "@ai-sdk/openai-compatible"];
const creditOf = (name) => {
  const { version, license } = JSON.parse(readFileSync(`node_modules/${name}/package.json`, "utf8"));
  return `${name} ${version} (${license})`;
};
const licence = readFileSync("node_modules/@ai-sdk/openai/LICENSE", "utf8");

const trimmableZod = {
  name: "trimmable-zod",
  setup(build) {
    build.onLoad({ filter: /@ai-sdk.openai.*\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace('import { z } from "zod/v4"', 'import * as z from "zod/v4"'),
    }));
  },
};

await build({
  entryPoints: ["src/models/openai-packages.ts"],
  outfile: "dist/models/openai-packages.js",
  bundle: true,
  format: "esm",
  external: ["zod", "@ai-sdk/provider", "@ai-sdk/provider-utils"],
  banner: {
    js: `/* Parts of ${inlined.map(creditOf).join(" and ")}, with their import of zod changed.\n\n${licence}*/`,
  },
  plugins: [trimmableZod],
});
