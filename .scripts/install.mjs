// Runs before the other scripts, on whatever Node the machine has. They then run on the Node that it installs.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const stamp = "node_modules/.installed-lock";
const lock = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");

if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== lock) {
  console.log("Installing dependencies. This takes a minute or two.");
  const command = existsSync(stamp) ? "install" : "ci";
  const { status } = spawnSync(`npm ${command} --include=dev --no-audit --no-fund --loglevel=error`, {
    stdio: "inherit",
    shell: true,
  });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, createHash("sha256").update(readFileSync("package-lock.json")).digest("hex"));
}
