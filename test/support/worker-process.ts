import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { inject } from "vitest";
import { userEnv } from "./command.ts";
import { openNetwork } from "./network.ts";

// The process group ends with its command, and with this process, however that dies: its input then closes.
const tethered = '("$@"; kill -9 0) & cat > /dev/null; kill -9 0';

/** The fixture Worker on a workerd of its own. */
export function startFixture(bindings) {
  return startWorker((folder) => {
    const place = { host: "127.0.0.1", port: 0, cf: false, resourcePersistencePath: folder };
    const options = JSON.stringify({ ...JSON.parse(inject("fixture")), ...place, bindings });
    return { command: [process.execPath, "test/support/serve-fixture.ts", options], env: process.env };
  });
}

/** A real `wrangler dev`, started as `npm start` does. With the folder of another `project`, it is that one's own. */
export function startWrangler(project = undefined, args = [], state = undefined) {
  return startWorker((folder) => {
    const dev = project ? ["npm", "start", "--"] : [process.execPath, "src/cli/index.ts", "dev"];
    const place = ["--port", "0", "--inspector-port", "0", "--ip", "127.0.0.1", "--persist-to", state ?? folder];
    // A developer's own keys in .dev.vars must not reach a test, and a test must not write that file.
    const isolated = ["--env-file", resolve("test/fixture/empty.env")];
    const paths = { WRANGLER_REGISTRY_PATH: join(folder, "registry"), WRANGLER_LOG_PATH: folder };
    const env = { ...(project ? userEnv : process.env), ...paths };
    return { command: [...dev, ...args, ...place, ...isolated], env, cwd: project };
  });
}

/** A Worker's process, which can be killed and started on the same data. */
async function startWorker(commandFor) {
  const folder = mkdtempSync(join(tmpdir(), "perdure-"));
  const network = await openNetwork();
  const { command, env, cwd } = commandFor(folder);
  let child: ReturnType<typeof spawn> | undefined;
  let log = "";

  async function start() {
    child = spawn("sh", ["-c", tethered, "sh", ...command], { detached: true, env: { ...env, TMPDIR: folder }, cwd });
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
        reject(new Error(`The server ended:\n${log}`));
      });
    });
    await (await fetch(`${network.url}/health`)).arrayBuffer();
  }

  /** SIGKILL for workerd and what started it: nothing gets to say goodbye. */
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
