import { isDeepStrictEqual } from "node:util";
import { callsOf, comparable, textOf } from "../api.ts";
import { plannedCalls, planOf } from "./plan.ts";

const labelOf = ({ input }) => input.label ?? input.prompt;
const show = (value) => JSON.stringify(value);

/** All that is wrong with one user's chat, as sentences. `stored` is its snapshot, with every message. */
export function audit(soak, user, stored) {
  const checks = [messagesAreKept, runsEndAsPlanned, effectsHappenOnce, clientsEqualStore];
  return [...user.chat.seen.problems, ...checks.flatMap((check) => [...check(soak, user, stored)])];
}

function* messagesAreKept(_soak, { name, sent, answers }, { messages }) {
  const kept = messages.filter(({ role }) => role === "user").map(textOf);
  if (!isDeepStrictEqual(kept, sent)) yield `${name}: ${show(sent)} was acknowledged, and ${show(kept)} is stored`;
  const calls = messages.flatMap(callsOf);
  for (const [label, approved] of answers) {
    const call = calls.find((call) => labelOf(call) === label);
    if (call?.approval?.approved !== approved) yield `${label}: its acknowledged approval is lost`;
  }
}

function* runsEndAsPlanned({ seed, kills }, { name, isDone, error }, { messages, status, queue }) {
  if (error) yield `${name}: its client failed with ${error.stack}`;
  if (!isDone || queue.length > 0) yield `${name}: never saw its run end; the chat is ${status}`;
  for (const [index, message] of messages.entries()) {
    if (message.role !== "user") continue;
    const label = textOf(message);
    const reply = messages[index + 1];
    const { status, error, createdAt, finishedAt } = reply?.metadata ?? {};
    if (error?.code === "RECOVERY_FAILED") {
      const suffered = kills.filter(({ from, to }) => to >= createdAt && from <= finishedAt).length;
      if (suffered < 6) yield `${label}: was given up after only ${suffered} kills`;
      continue;
    }
    const steps = planOf(seed, label);
    const planned = {
      outcome: steps.at(-1).isRefused ? "MODEL_REJECTED" : "completed",
      text: steps.flatMap(({ words, isRefused }) => (isRefused ? [] : words)).join(""),
      calls: plannedCalls(seed, label)
        .map(({ label }) => label)
        .sort(),
    };
    const found = reply && {
      outcome: error?.code ?? status,
      text: textOf(reply),
      calls: callsOf(reply).map(labelOf).sort(),
    };
    if (!isDeepStrictEqual(found, planned)) yield `${label}: should be ${show(planned)}, and is ${show(found)}`;
  }
}

function* effectsHappenOnce({ kills }, { name, chat, answers }, { messages }) {
  const effects = Map.groupBy(chat.effects(), labelOf);
  const keys = new Set(chat.effects().map(({ idempotencyKey }) => idempotencyKey));
  if (keys.size !== effects.size) yield `${name}: ${effects.size} calls had ${keys.size} idempotency keys`;
  const calls = new Map(messages.flatMap((reply) => callsOf(reply).map((call) => [labelOf(call), { call, reply }])));
  for (const [label, all] of effects) {
    const times = chat.seen.effectTimes.get(label);
    // An effect that was on its way may arrive just after the kill that caught it.
    const allowed =
      all[0].name === "safe" ? 1 + kills.filter(({ to }) => to > times[0] - 1000 && to < times.at(-1)).length : 1;
    if (all.length > allowed) yield `${label}: ${all[0].name} had its effect ${all.length} times`;
    if (!calls.has(label)) yield `${label}: had an effect, and is not stored`;
    if (all[0].name === "refund" && !answers.get(label)) yield `${label}: ran with no approval`;
  }
  for (const [label, { call, reply }] of calls) {
    if (reply.metadata.error?.code === "RECOVERY_FAILED") continue;
    const tool = call.toolName ?? call.type.slice("tool-".length);
    const isRight =
      answers.get(label) === false
        ? call.state === "output-denied"
        : call.state === "output-available"
          ? tool === "helper" || effects.has(label)
          : ["work", "refund"].includes(tool) && call.errorText?.includes("outcome is unknown");
    if (!isRight) yield `${label}: with ${effects.get(label)?.length ?? 0} effects, it ended as ${show(call)}`;
  }
}

/** For the sake of stock clients, a stream passes off a sub-agent that waited as approved. */
function withoutExcuses(message) {
  const parts = message?.parts.map((part) => (part.toolMetadata?.agent ? { ...part, approval: undefined } : part));
  return comparable({ ...message, parts });
}

export function* clientsEqualStore(_soak, { name, tabs, streamed }, stored) {
  for (const { state } of tabs) {
    // A tab that had to start from a snapshot holds only the newest messages.
    const messages = state.hasMore ? stored.messages.slice(-state.messages.length) : stored.messages;
    for (const field of ["messages", "status", "cursor", "queue", "usage"]) {
      const [own, kept] = [state[field], { ...stored, messages }[field]];
      if (!isDeepStrictEqual(own, kept)) yield `${name}: a tab's ${field} differs: ${difference(own, kept)}`;
    }
  }
  for (const reply of streamed) {
    const [own, kept] = [reply, stored.messages.find(({ id }) => id === reply.id)].map(withoutExcuses);
    if (!isDeepStrictEqual(own, kept)) yield `${name}: a streamed reply differs: ${difference(own, kept)}`;
  }
}

function difference(own, kept, path = "") {
  const key =
    own &&
    kept &&
    typeof own === "object" &&
    Object.keys({ ...own, ...kept }).find((key) => !isDeepStrictEqual(own[key], kept[key]));
  if (key) return difference(own[key], kept[key], `${path}/${key}`);
  return `at ${path || "/"} it has ${show(own)}, and the store ${show(kept)}`;
}
