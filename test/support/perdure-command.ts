import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { adminToken } from "./stage.ts";

/** Runs the `perdure` command as the site's owner. */
export function perdure(args, ADMIN_TOKEN = adminToken, cwd = undefined) {
  return new Promise((done) =>
    execFile(
      process.execPath,
      [resolve("src/cli/index.ts"), ...args],
      { env: { ADMIN_TOKEN }, cwd },
      (error, stdout, stderr) => done({ status: error?.code ?? 0, output: stdout + stderr }),
    ),
  );
}
