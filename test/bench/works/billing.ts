import { setTimeout as sleep } from "node:timers/promises";
import { checkText, newChat } from "../clients/chat.ts";
import { guestToken, messageOf } from "../clients/protocols.ts";
import { atMost } from "./targets.ts";

const quietMs = 1500;
const patienceMs = 90_000;
const writes = ["SQL rows", "alarm writes", "key writes"];
const others = ["rows read", "Worker requests", "object requests", "socket messages"];

/** The meter's counts, once they stand still and no alarm is about to ring. */
async function settledMeter(server) {
  const deadline = Date.now() + patienceMs;
  let last = "";
  while (Date.now() < deadline) {
    const text = await (await fetch(`${server.url}/meter`)).text();
    const meter = JSON.parse(text);
    if (text === last && meter.alarms.every((time) => time > deadline)) return meter;
    last = text;
    await sleep(quietMs);
  }
  throw new Error(`The objects were still busy after ${patienceMs / 1000} s.`);
}

/** Counts are named KIND:WHERE. Each kind is summed, and also listed by place if it has several. */
function figuresBetween(before, after) {
  const added = Object.entries(after.counts)
    .map(([name, count]) => [...name.split(":"), count - (before.counts[name] ?? 0)])
    .filter(([, , count]) => count > 0);
  const sumOf = (kinds) => added.reduce((sum, [kind, , count]) => sum + (kinds.includes(kind) ? count : 0), 0);
  if (sumOf(["SQL rows"]) === 0) throw new Error("The meter saw no row of a turn that must be stored.");
  const figures = { "rows written": sumOf(writes) };
  for (const kind of [...writes, ...others]) {
    const indent = writes.includes(kind) ? "  " : "";
    const places = added.filter(([other]) => other === kind);
    figures[indent + kind] = sumOf([kind]);
    if (places.length > 1) for (const [, place, count] of places) figures[`${indent}  ${kind}, ${place}`] = count;
  }
  return { ...figures, "alarms left for later": after.alarms.length };
}

/** At the paid plan's prices beyond what it includes. An object is billed for 128 MB, and 20 messages are a request. */
function dollarsForMillion(figures, seconds) {
  const objectRequests = figures["object requests"] + figures["socket messages"] / 20;
  const requests = 0.15 * objectRequests + 0.3 * figures["Worker requests"];
  return figures["rows written"] + 0.001 * figures["rows read"] + requests + 12.5 * 0.128 * seconds;
}

const overSocket = (chat, script) => chat.prepare(script);
const overHttp = (chat, script) => async () => {
  const answer = await chat.server.protocol.post(chat, [messageOf("user", JSON.stringify(script))]);
  checkText(JSON.parse(answer).text, script);
};

function billingWork({ gapMs = 5, newToken, prepare = overSocket, ...work }) {
  return {
    method: `A chat's third turn and later, tokens ${gapMs} ms apart. All objects, until nothing changes and no alarm is due.`,
    rounds: 2,
    without: ["floor"],
    isUntimed: true,
    server: { isMetered: true },
    async setUp(server) {
      const chat = await newChat(server, { token: newToken?.() });
      if (prepare === overSocket) await chat.connect();
      for (const seed of [1, 2]) await (await prepare(chat, { tokens: 400, seed }))();
      return chat;
    },
    async measure(server, chat) {
      const turn = await prepare(chat, { tokens: 400, gapMs });
      const before = await settledMeter(server);
      const start = performance.now();
      await turn();
      const seconds = (performance.now() - start) / 1000;
      const figures = figuresBetween(before, await settledMeter(server));
      return { ...figures, "duration, s": seconds, "a million turns, $": dollarsForMillion(figures, seconds) };
    },
    ...work,
  };
}

const targets = { "rows written": atMost(12) };
const onlyPerdure = ["ai-chat", "think", "floor"];
const title = "Rows and requests for a 400-token turn";

export const billing = [
  { name: "rows", title: `${title}, signed user, on a socket`, targets },
  { name: "rows-guest", title: `${title}, guest, on a socket`, newToken: guestToken, without: onlyPerdure },
  { name: "rows-http", title: `${title}, signed user, by POST`, targets, prepare: overHttp, without: onlyPerdure },
  {
    name: "rows-admin",
    title: `${title}, with the admin plugin`,
    targets: { "rows written": atMost(14) },
    extra: "admin",
    without: ["perdure", ...onlyPerdure],
  },
  // Heartbeats and timed flushes make rows depend on how long a turn lasts.
  { name: "rows-slow", title: `${title} that lasts 10 s`, gapMs: 25, rounds: 1 },
].map(billingWork);
