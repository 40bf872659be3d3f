import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { addLocalSecrets } from "./local-secrets.ts";
import { asksForHelp, valuesOf } from "./options.ts";
import { runWrangler } from "./run-wrangler.ts";

/** `wrangler dev` with no account and off the network. Resolves to the exit status. */
export async function dev(args: string[]): Promise<number> {
  const config = findConfig(args);
  // With --env-file, wrangler does not read .dev.vars.
  if (config && !asksForHelp(args) && valuesOf(args, "--env-file").length === 0) addLocalSecrets(dirname(config));

  if (config && !asksForHelp(args)) printHowToSignIn(config, args);
  // Left to itself, wrangler would quietly take the next port, and the script tags in pages would miss it.
  const port = valuesOf(args, "--port").length > 0 ? [] : ["--port", "8787"];
  const env = { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false", ...process.env };
  return (await runWrangler(["dev", ...args, "--local", ...port], { env })).status;
}

/** The token itself is not printed, as terminals get shared and logged. */
function printHowToSignIn(config: string, args: string[]): void {
  const [, main] = /\bmain"?\s*[=:]\s*["'](.+?)["']/.exec(readFileSync(config, "utf8")) ?? [];
  const entry = resolve(dirname(config), main ?? "src/index.ts");
  if (!existsSync(entry) || !/^(?!\s*\/\/).*\badmin\(/m.test(readFileSync(entry, "utf8"))) return;
  const [port = "8787"] = valuesOf(args, "--port");
  const [file = existsSync(join(dirname(config), ".dev.vars")) ? ".dev.vars" : ".env"] = valuesOf(args, "--env-file");
  console.log(`The console is at http://localhost:${port}/admin/. Sign in with the ADMIN_TOKEN in ${file}.`);
}

function findConfig(args: string[]): string | undefined {
  const [folder = "."] = valuesOf(args, "--cwd");
  const [given] = valuesOf(args, "--config", "-c");
  const names = given ? [given] : ["wrangler.toml", "wrangler.json", "wrangler.jsonc"];
  return names.map((name) => resolve(folder, name)).find((path) => existsSync(path));
}
