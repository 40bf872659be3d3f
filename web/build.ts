import { createHash } from "node:crypto";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { minify } from "terser";
import { bundle } from "./bundle.ts";

function checkBudget(what: string, files: string[], budget: number): void {
  const size = files.reduce((sum, text) => sum + gzipSync(text).length, 0);
  if (size > budget) throw new Error(`${what} has ${size} bytes gzipped, and its budget is ${budget}.`);
  console.log(`${what}: ${size} of ${budget} bytes gzipped`);
}

// Running terser after esbuild saves another 1.4 kB.
const shrink = async (code: string, module: boolean) =>
  (await minify(code, { module, compress: { passes: 3 } })).code ?? "";
const languages = readdirSync("web/locales").map((name) => name.replace(".json", ""));
const panel = await shrink(
  await bundle({
    entryPoints: ["web/panel/index.tsx"],
    format: "esm",
    define: { LANGUAGES: JSON.stringify(languages) },
  }),
  true,
);

const define = { PANEL_VERSION: JSON.stringify(createHash("sha256").update(panel).digest("hex").slice(0, 8)) };
const loader = await shrink(await bundle({ entryPoints: ["web/loader/index.ts"], format: "iife", define }), false);

checkBudget("widget.js", [loader], 3000);
checkBudget("An open panel", [loader, panel], 45_000);

cpSync("web/public", "dist/web", { recursive: true });
writeFileSync("dist/web/widget.js", loader);
writeFileSync("dist/web/widget-panel.js", panel);
for (const language of languages) {
  const strings = JSON.parse(readFileSync(`web/locales/${language}.json`, "utf8"));
  writeFileSync(`dist/web/widget-locale-${language}.js`, `export default ${JSON.stringify(strings)}`);
}
for (const name of [
  "markdown",
  "entities",
  "highlight",
  "math",
  "form",
  "photo",
  "share",
  "trace",
  "voice",
  "account",
  "turnstile",
]) {
  writeFileSync(`dist/web/widget-${name}.js`, await bundle({ entryPoints: [`web/${name}/index.ts`], format: "esm" }));
}
writeFileSync("dist/web/console.js", await bundle({ entryPoints: ["web/console/index.tsx"], format: "esm" }));
writeFileSync("dist/web/console.css", await bundle({ entryPoints: ["web/console/styles/index.css"], plugins: [] }));
cpSync("web/widget.d.ts", "dist/widget.d.ts");
