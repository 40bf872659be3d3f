import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { userEnv } from "./command.ts";
import { openNetwork } from "./network.ts";

// The process group ends with its command, and with this process, however that dies: its input then closes.
const tethered = '("$@"; kill -9 0) & cat > /dev/null; kill -9 0';

/**
 * A real `wrangler dev` process, started as `npm start` does, that can be killed and started on the same data.
 * With the folder of another `project`, it is that project's own `npm start`.
 */
export async function startWrangler(config, vars = {}, project = undefined) {
  const folder = mkdtempSync(join(tmpdir(), "perdure-"));
  const network = await openNetwork();
  let child: ReturnType<typeof spawn> | undefined;
  let log = "";

  async function start() {
    const settings = Object.entries(vars).flatMap(([name, value]) => ["--var", `${name}:${value}`]);
    const options = [
      "--config",
      config,
      "--port",
      "0",
      "--inspector-port",
      "0",
      "--ip",
      "127.0.0.1",
      "--persist-to",
      folder,
    ];
    // A developer's own keys in .dev.vars must not reach a test, and a test must not write that file.
    const isolated = ["--env-file", resolve("test/fixture/empty.env")];
    const env = {
      ...(project ? userEnv : process.env),
      WRANGLER_REGISTRY_PATH: join(folder, "registry"),
      WRANGLER_LOG_PATH: folder,
    };
    const dev = project ? ["npm", "start", "--"] : [process.execPath, "src/cli/index.ts", "dev"];
    const command = [...dev, ...options, ...isolated, ...settings];
    child = spawn("sh", ["-c", tethered, "sh", ...command], { detached: true, env, cwd: project });
    log = "";
    network.port = await new Promise((resolve, reject) => {
      const read = (bytes) => {
        log += bytes;
        const port = /Ready on \S*http:\/\/127\.0\.0\.1:(\d+)/.exec(log)?.[1];
        if (port) resolve(Number(port));
      };
      child.stdout.on("data", read);
      child.stderr.on("data", read);
      child.on("close", () => {
        child = undefined;
        reject(new Error(`wrangler ended:\n${log}`));
      });
    });
    await (await fetch(`${network.url}/health`)).arrayBuffer();
  }

  /** SIGKILL for wrangler and workerd alike: nothing gets to say goodbye. */
  async function kill() {
    if (!child) return;
    network.port = undefined;
    const closed = once(child, "close");
    process.kill(-child.pid, "SIGKILL");
    await closed;
    network.cut();
  }

  await start();
  return {
    url: network.url,
    network,
    start,
    kill,
    log: () => log,
    restart: () => kill().then(start),
    async close() {
      await kill();
      network.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
