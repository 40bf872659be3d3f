import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { CommandError } from "./command-error.ts";

interface RunOptions {
  env?: NodeJS.ProcessEnv;
  /** Written to its standard input, where no list of processes shows it. */
  input?: string;
  /** Returns its standard output, and does not print it. */
  capture?: boolean;
}

/** The folder of the project's own wrangler. */
export function findWrangler(): string {
  try {
    return dirname(createRequire(resolve("package.json")).resolve("wrangler/package.json"));
  } catch {
    throw new CommandError('wrangler is not installed here. In a project\'s folder, run "npm install" first.');
  }
}

/** Runs the project's own wrangler. It has the terminal, so that it can ask for a login. */
export async function runWrangler(
  args: string[],
  { env, input, capture }: RunOptions = {},
): Promise<{ status: number; output: string }> {
  const child = spawn(process.execPath, [join(findWrangler(), "bin/wrangler.js"), ...args], {
    stdio: [input === undefined ? "inherit" : "pipe", capture ? "pipe" : "inherit", "inherit"],
    env: { ...process.env, ...env },
  });
  let output = "";
  child.stdout?.setEncoding("utf8").on("data", (text: string) => {
    output += text;
  });
  // If it ends without reading, its status tells why.
  child.stdin?.on("error", () => {}).end(input);

  const forward = (signal: NodeJS.Signals) => child.kill(signal);
  process.on("SIGINT", forward).on("SIGTERM", forward);
  await once(child, "close");
  process.off("SIGINT", forward).off("SIGTERM", forward);
  return { status: child.exitCode ?? 1, output };
}
