import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { transformSync } from "esbuild";
import { within } from "../within.ts";
import { compatibility, workersFolder } from "./bundle.ts";
import { newFolder, removeFolder, startProcess } from "./scratch.ts";

/** Writes an entry that wraps the bundle's exports in the meter, and gives the modules in order. */
function withMeter(file, classNames) {
  const [entry, meter] = ["metered.js", "meter.js"].map((name) => join(dirname(file), name));
  const lines = [
    `import * as bundle from "./${basename(file)}";`,
    'import { meterObject, meterWorker } from "./meter.js";',
    ...classNames.map((name) => `export const ${name} = meterObject(bundle.${name}, "${name}");`),
    "export default meterWorker(bundle.default);",
  ];
  writeFileSync(entry, lines.join("\n"));
  writeFileSync(meter, transformSync(readFileSync(join(workersFolder, "meter.ts"), "utf8"), { loader: "ts" }).code);
  return [entry, meter, file];
}

/** The real Worker, whose objects do nothing. At /bare, it passes a request on without a look at it. */
function withHollowObjects(file, classNames) {
  const entry = join(dirname(file), "hollow.js");
  const lines = [
    `import worker from "./${basename(file)}";`,
    'import { DurableObject } from "cloudflare:workers";',
    "class Hollow extends DurableObject {",
    '  async fetch({ body }) { await body.pipeTo(new WritableStream()); return new Response("{}"); }',
    '  perform() { return ""; }',
    "}",
    ...classNames.map((name) => `export class ${name} extends Hollow {}`),
    'const passOn = (request, env) => env.CHAT_SESSION.getByName("bare").fetch(request);',
    'export default { fetch: (request, ...more) => (request.url.endsWith("/bare") ? passOn : worker.fetch)(request, ...more) };',
  ];
  writeFileSync(entry, lines.join("\n"));
  return [entry, file];
}

async function messageFrom({ child, closed, output }) {
  const [message] = await within(120_000, "Starting", Promise.race([once(child, "message"), closed.then(() => [])]));
  if (!message) throw new Error(`workerd did not start:\n${output()}`);
  return message;
}

/** A contender's bundle on a workerd of its own, with SQLite on disk. It can be killed and started on the same data. */
export async function startServer(contender, model, { vars, isMetered, isInspected, hasHollowObjects }) {
  const { name, file, objects, ratelimits } = contender;
  const folder = newFolder(name);
  const files =
    isMetered || hasHollowObjects ? (isMetered ? withMeter : withHollowObjects)(file, Object.values(objects)) : [file];
  const options = {
    name,
    host: "127.0.0.1",
    cf: false,
    modulesRoot: dirname(file),
    modules: files.map((path) => ({ type: "ESModule", path })),
    compatibilityDate: compatibility.date,
    compatibilityFlags: compatibility.flags,
    bindings: { OPENAI_BASE_URL: model.urlFor(name), MODEL: "scripted", ...contender.vars, ...vars },
    durableObjects: Object.fromEntries(
      Object.entries(objects).map(([binding, className]) => [binding, { className, useSQLite: true }]),
    ),
    ratelimits,
    resourcePersistencePath: folder,
    // Clients reach the Worker itself, and not Miniflare's in front of it.
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
    ...(isInspected && { inspectorPort: 0 }),
  };

  const hosts = [];
  const server = {
    ...contender,
    takeRequests: () => model.takeRequests(name),
    output: () => hosts.map((host) => host.output()).join(""),
    /** Loads Miniflare, which takes longer than workerd does to start, and gives the function that starts workerd. */
    async prepareStart() {
      const command = [join(import.meta.dirname, "host.ts")];
      const host = startProcess(process.execPath, command, { cwd: folder, stdio: ["ignore", "pipe", "pipe", "ipc"] });
      hosts.push(host);
      await messageFrom(host);
      return async () => {
        host.child.send(options);
        const { url, pid, inspectorUrl } = await messageFrom(host);
        Object.assign(server, { url, pid, inspectorUrl, kill: host.kill });
      };
    },
    async close() {
      await Promise.all(hosts.map((host) => host.kill()));
      removeFolder(folder);
    },
  };
  await (await server.prepareStart())();
  return server;
}
