import { newChat } from "../clients/chat.ts";
import { median } from "../report.ts";
import { liveHeapMbOf, withPeakMemory } from "../runtime/usage.ts";
import { longChat, shortReply } from "./first-token.ts";
import { atMost } from "./targets.ts";
import { timed } from "./timed.ts";

const memoryMethod =
  "On a new, warmed-up workerd: how far resident memory rose, and the isolate's whole heap at the end.";
// A process keeps the memory that it once needed, so each measurement gets a new one.
const memoryWork = { hasServerPerRound: true, server: { isInspected: true } };
const resident = "resident rise, MB";

async function withMemory(server, job) {
  const { result, peakMb } = await withPeakMemory(server, job);
  return { ...result, [resident]: peakMb, "live heap, MB": await liveHeapMbOf(server) };
}

async function fiveTurns(chat) {
  const turns = [];
  while (turns.length < 5) turns.push(await timed(chat.server, await chat.prepare(shortReply)));
  return (field) => median(turns.map((turn) => turn[field]));
}

export const idle = {
  ...memoryWork,
  name: "idle",
  title: "1,000 idle sockets on one chat",
  method: `They connect 50 at a time, each until its first frame. Then the median of five turns from one more. ${memoryMethod}`,
  rounds: 3,
  async measure(server) {
    const chat = await (await newChat(server)).connect();
    await chat.ask(shortReply);
    const { result, peakMb } = await withPeakMemory(server, () => timed(server, () => chat.connect(1000)));
    const medianOf = await fiveTurns(chat);
    return {
      "connecting, ms": result.wallMs,
      "first token, ms": medianOf("firstMs"),
      "first token on all, ms": medianOf("allFirstMs"),
      [`${resident}, connecting`]: peakMb,
      "live heap, MB": await liveHeapMbOf(server),
    };
  },
};

const growthWork = { ...memoryWork, rounds: 2, peersOnRequest: true };
const growthTargets = (time) => Object.fromEntries([time, resident].map((figure) => [`${figure}: growth`, atMost(10)]));

export const manyTokens = {
  ...growthWork,
  name: "many-tokens",
  title: "A reply of 50,000 tokens against one of 5,000",
  method: `Sent with no delay. ${memoryMethod}`,
  sizes: [5000, 50_000],
  without: ["floor"],
  targets: growthTargets("time, ms"),
  async measure(server, _state, tokens) {
    const chat = await newChat(server);
    return withMemory(server, async () => {
      await chat.connect();
      const { endMs, cpuMs } = await timed(server, await chat.prepare({ tokens }));
      return { "time, ms": endMs, "workerd CPU, ms": cpuMs };
    }).finally(chat.close);
  },
};

export const manyMessages = {
  ...growthWork,
  name: "many-messages",
  title: "A chat of 10,000 messages against one of 1,000",
  method: `The whole history is sent. The median of five turns; memory includes storing the history. ${memoryMethod}`,
  sizes: [1000, 10_000],
  without: ["floor"],
  targets: growthTargets("first token, ms"),
  measure: (server, _state, messages) =>
    withMemory(server, async () => {
      const medianOf = await fiveTurns(await longChat(server, messages));
      return { "first token, ms": medianOf("firstMs"), "workerd CPU a turn, ms": medianOf("cpuMs") };
    }),
};
