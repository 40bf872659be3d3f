import { createHash } from "node:crypto";
import { cpSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { minify } from "terser";
import { bundle } from "./bundle.ts";

function checkBudget(what: string, files: string[], budget: number): void {
  const size = files.reduce((sum, text) => sum + gzipSync(text).length, 0);
  if (size > budget) throw new Error(`${what} has ${size} bytes gzipped, and its budget is ${budget}.`);
  console.log(`${what}: ${size} of ${budget} bytes gzipped`);
}

// Running terser after esbuild saves another 1.4 kB.
const { code: panel = "" } = await minify(await bundle({ entryPoints: ["web/panel/index.tsx"], format: "esm" }), {
  module: true,
  compress: { passes: 2 },
});

const define = { PANEL_VERSION: JSON.stringify(createHash("sha256").update(panel).digest("hex").slice(0, 8)) };
const loader = await bundle({ entryPoints: ["web/loader/index.ts"], format: "iife", define });

checkBudget("widget.js", [loader], 3000);
checkBudget("An open panel", [loader, panel], 45_000);

cpSync("web/public", "dist/web", { recursive: true });
writeFileSync("dist/web/widget.js", loader);
writeFileSync("dist/web/widget-panel.js", panel);
for (const name of ["markdown", "trace", "voice", "account", "turnstile"]) {
  writeFileSync(`dist/web/widget-${name}.js`, await bundle({ entryPoints: [`web/${name}/index.ts`], format: "esm" }));
}
writeFileSync("dist/web/console.js", await bundle({ entryPoints: ["web/console/index.tsx"], format: "esm" }));
writeFileSync("dist/web/console.css", await bundle({ entryPoints: ["web/console/styles/index.css"], plugins: [] }));
cpSync("web/widget.d.ts", "dist/widget.d.ts");
