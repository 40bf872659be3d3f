import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newFolder, runToEnd } from "./scratch.ts";

export const workersFolder = join(import.meta.dirname, "../workers");
export const compatibility = { date: "2026-12-01", flags: ["nodejs_compat"] };
const wrangler = join(import.meta.dirname, "../../../node_modules/wrangler/bin/wrangler.js");

const packageIn = (...path) => {
  const file = join(workersFolder, ...path, "package.json");
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined;
};

export async function installPeerPackages() {
  const wanted = Object.entries(packageIn().dependencies);
  if (wanted.every(([name, version]) => packageIn("node_modules", name)?.version === version)) return;
  console.log("Installing the peers' packages.");
  // Without their own peer dependencies, they find the same agents and ai as Perdure does.
  const flags = ["--legacy-peer-deps", "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"];
  await runToEnd("npm", ["install", "--prefix", workersFolder, ...flags], { cwd: workersFolder });
}

/** Builds a Worker as a deploy would, and gives its file and the size that wrangler reports. */
export async function bundle({ name, worker = name, objects, ratelimits = {} }, { minify }) {
  const folder = newFolder(name);
  const config = join(folder, "wrangler.json");
  const settings = {
    name,
    main: join(workersFolder, `${worker}.ts`),
    compatibility_date: compatibility.date,
    compatibility_flags: compatibility.flags,
    minify,
    durable_objects: { bindings: Object.entries(objects).map(([name, class_name]) => ({ name, class_name })) },
    migrations: [{ tag: "v1", new_sqlite_classes: Object.values(objects) }],
    ratelimits: Object.entries(ratelimits).map(([name, limit]) => ({ name, ...limit })),
  };
  writeFileSync(config, JSON.stringify(settings));
  const command = [wrangler, "deploy", "--dry-run", "--config", config, "--outdir", join(folder, "out")];
  const output = await runToEnd(process.execPath, command, { cwd: folder });
  const size = /gzip: ([\d.]+) KiB/.exec(output);
  if (!size) throw new Error(`wrangler reported no size:\n${output}`);
  return { file: join(folder, "out", `${worker}.js`), gzipKiB: Number(size[1]) };
}
