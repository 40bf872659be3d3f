// Owns every process and file that the benchmark makes, and removes them however it ends.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const root = mkdtempSync(join(tmpdir(), "perdure-bench-"));
const running = new Set();
const environment = {
  ...process.env,
  TMPDIR: root,
  WRANGLER_LOG_PATH: root,
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
};

export const newFolder = (name) => mkdtempSync(join(root, `${name}-`));
export const removeFolder = (folder) => rmSync(folder, { recursive: true, force: true, maxRetries: 10 });

function killGroup(child) {
  try {
    process.kill(-child.pid, "SIGKILL");
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
}

/** Starts a process in a group of its own, so that `kill` reaches its children too. */
export function startProcess(command, values, options = {}) {
  const child = spawn(command, values, { detached: true, env: environment, ...options });
  let output = "";
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (bytes) => {
      output = (output + bytes).slice(-4000);
    });
  running.add(child);
  const closed = once(child, "close").finally(() => running.delete(child));
  return {
    child,
    closed,
    output: () => output,
    async kill() {
      if (running.has(child)) killGroup(child);
      await closed;
    },
  };
}

export async function runToEnd(command, values, options) {
  const { closed, output } = startProcess(command, values, options);
  const [code] = await closed;
  if (code !== 0) throw new Error(`${command} ${values.join(" ")} failed:\n${output()}`);
  return output();
}

process.on("exit", () => {
  for (const child of running) killGroup(child);
  removeFolder(root);
});
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(130));
