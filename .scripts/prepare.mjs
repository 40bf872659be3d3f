// npm runs this when it packs the package, also to install it from git, and after an install in this folder.
import { spawnSync } from "node:child_process";
import { existsSync, realpathSync, rmSync } from "node:fs";
import { markInstalled } from "./installed.mjs";

const { npm_command: command, npm_config_local_prefix: project, npm_config_ignore_scripts: ignored } = process.env;
const isHere = project && existsSync(project) && realpathSync(project) === realpathSync(".");

if (isHere && command !== "pack" && command !== "publish") {
  // Each script builds what it needs. A build here would be a second one, and would call the install that called it.
  if (existsSync("node_modules/node/bin/node")) markInstalled();
} else if (ignored !== "true") {
  // The compiler leaves the output of deleted files behind.
  rmSync("dist", { recursive: true, force: true });
  // Standard output belongs to `npm pack`, which prints the file's name there.
  process.exitCode = spawnSync("npm run build", { stdio: ["ignore", 2, 2], shell: true }).status ?? 1;
}
