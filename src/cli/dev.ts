import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { addLocalSecrets } from "./local-secrets.ts";
import { asksForHelp, valuesOf } from "./options.ts";
import { runWrangler } from "./run-wrangler.ts";

/** `wrangler dev` with no account and off the network. Resolves to the exit status. */
export async function dev(args: string[]): Promise<number> {
  const config = findConfig(args);
  // With --env-file, wrangler does not read .dev.vars.
  if (config && !asksForHelp(args) && valuesOf(args, "--env-file").length === 0) addLocalSecrets(dirname(config));

  // Left to itself, wrangler would quietly take the next port, and the script tags in pages would miss it.
  const port = valuesOf(args, "--port").length > 0 ? [] : ["--port", "8787"];
  const env = { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false", ...process.env };
  return (await runWrangler(["dev", ...args, "--local", ...port], { env })).status;
}

function findConfig(args: string[]): string | undefined {
  const [folder = "."] = valuesOf(args, "--cwd");
  const [given] = valuesOf(args, "--config", "-c");
  const names = given ? [given] : ["wrangler.toml", "wrangler.json", "wrangler.jsonc"];
  return names.map((name) => resolve(folder, name)).find((path) => existsSync(path));
}
