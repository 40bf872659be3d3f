// Runs before the other scripts, on whatever Node the machine has. They then run on the Node that it installs.
import { spawnSync } from "node:child_process";
import { isInstalled, markInstalled, wasInstalled } from "./installed.mjs";

if (!isInstalled()) {
  console.log("Installing dependencies. This takes a minute or two.");
  // Options of the npm command that led here are inherited, as with `npm pack --dry-run`.
  const options = "--include=dev --no-dry-run --no-audit --no-fund --loglevel=error";
  const { status } = spawnSync(`npm ${wasInstalled() ? "install" : "ci"} ${options}`, {
    stdio: "inherit",
    shell: true,
  });
  if (status !== 0) process.exit(status ?? 1);
  markInstalled();
}
