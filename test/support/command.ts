import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, realpathSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";

export const newFolder = () => realpathSync(mkdtempSync(join(tmpdir(), "perdure-")));

export function writeFiles(folder, files) {
  for (const [path, text] of Object.entries<string>(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

const isOurs = ([name]) =>
  /^(npm_(?!config_)|npm_config_local_prefix|CLOUDFLARE_|CF_|WRANGLER_)/.test(name) ||
  // `perdure doctor` would spend a developer's own key.
  /^(OPENAI_|OPENROUTER_|ANTHROPIC_|GOOGLE_GENERATIVE_AI_)|^(FAST_|EMBEDDING_)?MODEL$/.test(name);

/** A user's shell: the machine's own Node, none of this repository's programs, and no settings for Cloudflare or a model. */
export const userEnv = {
  ...Object.fromEntries(Object.entries(process.env).filter((entry) => !isOurs(entry))),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
  NO_COLOR: "1",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  // The banner looks for a newer version.
  WRANGLER_HIDE_BANNER: "true",
};

/** Runs a program to its end. `output` has both of its streams. */
export async function run([program, ...args]: string[], cwd: string, env = {}) {
  const child = spawn(program, args, { cwd, env: { ...userEnv, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (bytes) => {
      output += bytes;
    });
  const [status] = await once(child, "close");
  return { status, output };
}
