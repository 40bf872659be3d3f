import { spawn } from "node:child_process";

const given = process.argv.slice(2);
const port = given.some((argument) => /^--port(=|$)/.test(argument)) ? [] : ["--port", "8787"];
// A local run needs no account and stays off the network.
const env = { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false", ...process.env };
const wrangler = spawn(
  process.execPath,
  ["node_modules/wrangler/bin/wrangler.js", "dev", "--local", ...port, ...given],
  {
    stdio: "inherit",
    env,
  },
);

for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => wrangler.kill(signal));
wrangler.on("exit", (code) => process.exit(code ?? 1));
