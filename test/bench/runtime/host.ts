// A process that only starts workerd, through Miniflare. No request passes through it.
import { subscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { createRequire } from "node:module";

const { Miniflare, convertV4MiniflareOptions } = createRequire(import.meta.resolve("wrangler"))("miniflare");

// The benchmark may itself be killed, with no chance to clean up.
process.on("disconnect", () => process.kill(-process.pid, "SIGKILL"));

const children = [];
subscribe("child_process", (started) => children.push(started.process));

process.send("loaded");
const [options] = await once(process, "message");
const miniflare = new Miniflare(convertV4MiniflareOptions(options));
process.send({
  url: (await miniflare.unsafeGetDirectURL()).origin,
  inspectorUrl: "inspectorPort" in options && `${(await miniflare.getInspectorURL()).origin}/core:user:${options.name}`,
  pid: children.findLast(({ spawnfile }) => spawnfile.includes("workerd")).pid,
});
