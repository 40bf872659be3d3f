import { isDeepStrictEqual } from "node:util";
import { callsOf, textOf } from "../api.ts";
import { clientsEqualStore, listsEqualStore, webhooksAreWhole } from "./audit-copies.ts";
import { labelOf, plannedCalls, planOf } from "./plan.ts";
import { thanks } from "./staff-habits.ts";

const taskOf = ({ parts }) => parts.find(({ type }) => type === "data-task")?.data;
/** A move to a signed-in user breaks a run off as a kill does. */
const breaksOf = ({ kills }, { moves }) => [...kills, ...moves];
const show = (value) => JSON.stringify(value);

/** These hold only once the deliveries have caught up. */
const settledChecks = [clientsEqualStore, listsEqualStore, webhooksAreWhole];

export const isSettled = (soak, user, stored) =>
  stored.status !== "running" && settledChecks.every((check) => check(soak, user, stored).next().done);

/** All that is wrong with one user's chat, as sentences. `stored` is its snapshot, with every message. */
export function audit(soak, user, stored) {
  const checks = [messagesAreKept, runsEndAsPlanned, effectsHappenOnce, tasksEndOnce, ...settledChecks];
  return [...user.chat.seen.problems, ...checks.flatMap((check) => [...check(soak, user, stored)])];
}

function* messagesAreKept(_soak, { name, sent, answers }, { messages }) {
  const kept = messages
    .filter((message) => (message.role === "user" && !taskOf(message)) || message.metadata.author?.isStaff)
    .map(textOf);
  if (!isDeepStrictEqual(kept, sent)) yield `${name}: ${show(sent)} was acknowledged, and ${show(kept)} is stored`;
  const calls = messages.flatMap(callsOf);
  for (const [label, approved] of answers) {
    const call = calls.find((call) => labelOf(call) === label);
    if (call?.approval?.approved !== approved) yield `${label}: its acknowledged approval is lost`;
  }
}

function* runsEndAsPlanned(soak, user, { messages, status, queue, mode }) {
  const [{ seed }, { name, isDone, error }, kills] = [soak, user, breaksOf(soak, user)];
  if (mode !== "agent") yield `${name}: was handed back, and is in the mode ${mode}`;
  if (error) yield `${name}: its client failed with ${error.stack}`;
  if (!isDone || queue.length > 0) yield `${name}: never saw its run end; the chat is ${status}`;
  for (const [index, message] of messages.entries()) {
    if (message.role !== "user") continue;
    const label = textOf(message);
    const reply = messages[index + 1];
    if (label === thanks) {
      if (reply?.role === "assistant") yield `${name}: the agent answered a word to staff`;
      continue;
    }
    const { status, error, createdAt, finishedAt } = reply?.metadata ?? {};
    if (error?.code === "RECOVERY_FAILED") {
      const suffered = kills.filter(({ from, to }) => to >= createdAt && from <= finishedAt).length;
      if (suffered < 6) yield `${label}: was given up after only ${suffered} kills`;
      continue;
    }
    if (taskOf(message)) {
      if (!reply || textOf(reply) !== "Noted") yield `${name}: a task's result got ${show(reply)}`;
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

function* effectsHappenOnce(soak, user, { messages }) {
  const [{ name, chat, answers }, kills] = [user, breaksOf(soak, user)];
  const effects = Map.groupBy(chat.effects(), labelOf);
  const keys = new Set(chat.effects().map(({ idempotencyKey }) => idempotencyKey));
  if (keys.size !== effects.size) yield `${name}: ${effects.size} calls had ${keys.size} idempotency keys`;
  const calls = new Map(messages.flatMap((reply) => callsOf(reply).map((call) => [labelOf(call), { call, reply }])));
  for (const [label, all] of effects) {
    const times = chat.seen.effectTimes.get(label);
    // An effect that was on its way may arrive just after the kill that caught it.
    const allowed = ["safe", "report"].includes(all[0].name)
      ? 1 + kills.filter(({ from, to }) => to > times[0] - 1000 && from < times.at(-1)).length
      : 1;
    if (all.length > allowed) yield `${label}: ${all[0].name} had its effect ${all.length} times`;
    if (!calls.has(label)) yield `${label}: had an effect, and is not stored`;
    if (["refund", "payOut"].includes(all[0].name) && !answers.get(label)) yield `${label}: ran with no approval`;
  }
  for (const [label, { call, reply }] of calls) {
    if (reply.metadata.error?.code === "RECOVERY_FAILED") continue;
    const tool = call.toolName ?? call.type.slice("tool-".length);
    const isRight =
      answers.get(label) === false
        ? call.state === "output-denied"
        : call.state === "output-available"
          ? ["helper", "requestHuman"].includes(tool) || effects.has(label)
          : ["work", "refund", "payOut"].includes(tool) && call.errorText?.includes("outcome is unknown");
    if (!isRight) yield `${label}: with ${effects.get(label)?.length ?? 0} effects, it ended as ${show(call)}`;
  }
}

function* tasksEndOnce(_soak, { name }, { messages, tasks = [] }) {
  const started = messages
    .flatMap(callsOf)
    .filter(({ type, state }) => type === "tool-report" && state === "output-available");
  const [expected, ended] = [started.map(labelOf).sort(), messages.flatMap((message) => taskOf(message) ?? [])];
  const labels = ended.map(({ parts }) => labelOf(callsOf({ parts })[0])).sort();
  if (tasks.length > 0 || !isDeepStrictEqual(labels, expected))
    yield `${name}: ${show(expected)} began in the background, and ${show(labels)} ended`;
  for (const task of ended) if (task.status !== "completed") yield `${name}: a task ended as ${show(task)}`;
}
