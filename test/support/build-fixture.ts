import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const config = "test/fixture/wrangler.toml";

/** Bundles the fixture Worker as a deploy would. Under `wrangler dev`, every start and restart would do it again. */
export default async function setup(project) {
  const folder = mkdtempSync(join(tmpdir(), "perdure-fixture-"));
  const command = ["node_modules/wrangler/bin/wrangler.js", "deploy", "--dry-run", "--config", config];
  const env = { ...process.env, WRANGLER_HIDE_BANNER: "true" };
  execFileSync(process.execPath, [...command, "--outdir", folder], { env });
  const { unstable_getMiniflareWorkerOptions: optionsOf } = await import("wrangler");
  const { modulesRules: _rules, ...options } = optionsOf(config).workerOptions;
  const wasm = readdirSync(folder).filter((name) => name.endsWith(".wasm"));
  const modules = [
    { type: "ESModule", path: join(folder, "worker.js") },
    ...wasm.map((name) => ({ type: "CompiledWasm", path: join(folder, name) })),
  ];
  project.provide("fixture", JSON.stringify({ ...options, name: "perdure-fixture", modulesRoot: folder, modules }));
  return () => rmSync(folder, { recursive: true });
}
