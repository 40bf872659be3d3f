// The providers' packages have `import { z }`, which makes wrangler bundle all of zod with its translations, in every
// Worker. And a bundler keeps their models for images and speech, as it cannot tell that defining them has no effect. This
// copies the parts that we use into dist, with that import changed and each top-level definition marked as pure.
import { readFileSync } from "node:fs";
import { build } from "esbuild";

const copies = {
  "models/openai-packages": ["@ai-sdk/openai", "@ai-sdk/openai-compatible"],
  "support/ai-package": ["ai"],
};
const creditOf = (name) => {
  const { version, license } = JSON.parse(readFileSync(`node_modules/${name}/package.json`, "utf8"));
  return `${name} ${version} (${license})`;
};
const licence = readFileSync("node_modules/@ai-sdk/openai/LICENSE", "utf8");

const trimmable = {
  name: "trimmable",
  setup(build) {
    build.onLoad({ filter: /node_modules.(@ai-sdk.openai|ai.dist).*\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8")
        .replace('import { z } from "zod/v4"', 'import * as z from "zod/v4"')
        .replace(/^((?:var|const) \w+) = ([^\n]*|.*?\n\S[^\n]*);$/gms, "$1 = /* @__PURE__ */ (() => ($2))();"),
    }));
  },
};

for (const [file, inlined] of Object.entries(copies))
  await build({
    entryPoints: [`src/${file}.ts`],
    outfile: `dist/${file}.js`,
    bundle: true,
    format: "esm",
    external: ["zod", "@ai-sdk/provider", "@ai-sdk/provider-utils"],
    banner: {
      js: `/* Parts of ${inlined.map(creditOf).join(" and ")}, changed so that bundlers can trim them.\n\n${licence}*/`,
    },
    plugins: [trimmable],
  });
