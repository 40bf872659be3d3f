import { setTimeout as sleep } from "node:timers/promises";
import { newChat } from "../clients/chat.ts";
import { openInspector } from "../runtime/inspector.ts";
import { cpuMsOf } from "../runtime/usage.ts";
import { atMost, shareOfPeer } from "./targets.ts";

const onlyPerdure = ["ai-chat", "think", "floor"];

function pdfOf(megabytes) {
  const bytes = Buffer.alloc(megabytes * 2 ** 20, crypto.randomUUID()).fill("%PDF-", 0, 5);
  return { type: "file", mediaType: "application/pdf", url: `data:application/pdf;base64,${bytes.toString("base64")}` };
}

async function post(server, sizes, type = "send") {
  const chat = await newChat(server);
  const message = { parts: [{ type: "text", text: JSON.stringify({ tokens: 20 }) }, ...sizes.map(pdfOf)] };
  const [path, body] = type === "send" ? ["", { id: chat.id, message }] : [`/${chat.id}/commands`, { type, message }];
  const headers = { authorization: `Bearer ${chat.token}`, accept: "application/json" };
  const answer = await (
    await fetch(`${server.url}/api/chat${path}`, { method: "POST", headers, body: JSON.stringify(body) })
  ).json();
  if (answer.error) throw new Error(answer.error);
}

export const workerCpu = {
  name: "worker-cpu",
  title: "The Worker's own CPU for one request",
  method:
    "The process's CPU for each of 40 requests, with objects that only take the body and answer. Beside it, a Worker that only passes the body on.",
  rounds: 3,
  without: onlyPerdure,
  needsNoWarmUp: true,
  server: { hasHollowObjects: true },
  targets: { "plain turn, ms": atMost(10) },
  async measure(server) {
    const { token } = await newChat(server);
    const cpuFor = async (path, body) => {
      const before = cpuMsOf(server);
      for (let count = 0; count < 40; count++)
        await (
          await fetch(server.url + path, { method: "POST", headers: { authorization: `Bearer ${token}` }, body })
        ).text();
      return (cpuMsOf(server) - before) / 40;
    };
    const figures = {};
    for (const [name, parts] of [
      ["plain turn", [{ type: "text", text: "Hi" }]],
      ["10 MB attachment", [pdfOf(10)]],
    ]) {
      const body = Buffer.from(JSON.stringify({ id: "chat", message: { parts } }));
      figures[`${name}, ms`] = await cpuFor("/api/chat", body);
      figures[`${name}, only passed on, ms`] = await cpuFor("/bare", body);
    }
    return figures;
  },
};

export const heap = {
  name: "heap",
  title: "Peak heap of the isolate",
  method:
    "V8's heap and buffers, sampled through the inspector: every 40 ms after a collection, and every millisecond with the garbage.",
  rounds: 3,
  without: onlyPerdure,
  promptsDiffer: true,
  hasServerPerRound: true,
  server: { isInspected: true },
  targets: { "30 MB request, MB": atMost(64), "prompt with 20 MB of files, MB": atMost(64) },
  async measure(server) {
    const inspector = await openInspector(server.inspectorUrl);
    const usedMb = async () => {
      const { usedSize, backingStorageSize = 0 } = await inspector("Runtime.getHeapUsage");
      return (usedSize + backingStorageSize) / 2 ** 20;
    };
    const peakOf = async (job, collects = true) => {
      await inspector("HeapProfiler.takeHeapSnapshot");
      let [peak, isDone] = [0, false];
      const sampling = (async () => {
        for (; !isDone; await sleep(collects ? 40 : 1)) {
          if (collects) await inspector("HeapProfiler.takeHeapSnapshot");
          peak = Math.max(peak, await usedMb());
        }
      })();
      await job().finally(() => {
        isDone = true;
      });
      await sampling;
      return peak;
    };
    const large = () =>
      post(
        server,
        [10, 10, 2.4].map((size) => Math.floor(size * 2 ** 20) / 2 ** 20),
        "add-message",
      );
    return {
      "at rest, MB": await peakOf(() => sleep(20)),
      "30 MB request, MB": await peakOf(large),
      "prompt with 20 MB of files, MB": await peakOf(() => post(server, [10, 9.5])),
      "four 30 MB requests at once, MB": await peakOf(() => Promise.all([1, 2, 3, 4].map(large))),
      "30 MB request with garbage, MB": await peakOf(large, false),
      "prompt with garbage, MB": await peakOf(() => post(server, [10, 9.5]), false),
    };
  },
};

export const coldStart = {
  name: "cold",
  title: "From a cold process to the first token",
  method:
    "From starting workerd on an empty folder until it listens, and until a new chat's first text. The floor's is workerd's own.",
  rounds: 11,
  extra: "no-rate",
  needsNoWarmUp: true,
  hasServerPerRound: true,
  promptsDiffer: true,
  targets: { "to the first token, ms": shareOfPeer(1) },
  async measure(server) {
    await server.kill();
    const start = await server.prepareStart();
    const chat = await newChat(server);
    const began = performance.now();
    await start();
    const listening = performance.now() - began;
    const { firstMs } = await chat.ask({ tokens: 3, gapMs: 20 }).finally(chat.close);
    return { "to listening, ms": listening, "to the first token, ms": listening + firstMs };
  },
};
