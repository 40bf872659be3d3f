import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, relative, resolve } from "node:path";
import { CommandError } from "./command-error.ts";
import { manifest, packageRoot } from "./manifest.ts";

/** How a project depends on Perdure, and any files that it needs for that. */
export interface Source {
  spec: string;
  files: Record<string, Buffer>;
}

/** Where this copy of Perdure was installed from. Its bare name would not do: no registry has it. */
export function findSource(project: string): Source {
  const resolved = readResolved() ?? "";
  if (/^(git(\+\w+)?|https?):\/\//.test(resolved)) return { spec: resolved, files: {} };
  const tarball = /^file:(.+\.(tgz|tar\.gz|tar))$/.exec(resolved)?.[1];
  const path = tarball && resolve(packageRoot, "../..", tarball);
  if (path && existsSync(path)) return { spec: `file:${relative(project, path).replaceAll("\\", "/")}`, files: {} };

  // A link to a checkout would give the project two copies of zod and of the AI SDK, and their types would clash.
  const name = `perdure-${manifest.version}.tgz`;
  return { spec: `file:vendor/${name}`, files: { [`vendor/${name}`]: pack(name) } };
}

/** npm notes the origin of each package in the `node_modules` that holds it. */
function readResolved(): string | undefined {
  try {
    const lock: { packages: Record<string, { resolved?: string }> } = JSON.parse(
      readFileSync(join(packageRoot, "../.package-lock.json"), "utf8"),
    );
    return lock.packages[`node_modules/${basename(packageRoot)}`]?.resolved;
  } catch {
    return undefined;
  }
}

/** Packs a copy with no scripts, since npm 10 runs `prepare` even when told not to. */
function pack(name: string): Buffer {
  if (!["dist/cli/index.js", "dist/web/widget.js"].every((file) => existsSync(join(packageRoot, file))))
    throw new CommandError(`Perdure is not built. Run "npm run build" in ${packageRoot} first.`);
  const copy = mkdtempSync(join(tmpdir(), "perdure-pack-"));
  try {
    for (const entry of [...manifest.files, "README.md", "LICENSE"]) {
      if (existsSync(join(packageRoot, entry)))
        cpSync(join(packageRoot, entry), join(copy, entry), { recursive: true });
    }
    writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, scripts: undefined }, null, 2));
    const { status, stderr } = spawnSync("npm pack --pack-destination=.", { cwd: copy, shell: true, encoding: "utf8" });
    if (status !== 0) throw new CommandError(`npm could not pack Perdure for the project.\n${stderr}`);
    return readFileSync(join(copy, name));
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}
