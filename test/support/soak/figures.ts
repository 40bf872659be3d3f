import { callsOf } from "../api.ts";

function tally(names) {
  const groups = Object.entries(Object.groupBy(names, (name) => name)).sort();
  return `${names.length} (${groups.map(([name, all]) => `${name}: ${all.length}`).join(", ")})`;
}

/** What a soak went through, in one paragraph. */
export function figuresOf({ seed, kills, drops, startedAt, webhooks }, users, stores) {
  const replies = stores.flatMap(({ messages }) => messages.filter(({ metadata }) => metadata.status));
  const calls = replies.flatMap(callsOf);
  const effects = users.flatMap(({ chat }) => chat.effects());
  const caught = kills.map(({ caught }) => caught);
  return [
    `Soak with SEED=${seed}, ${Math.round((Date.now() - startedAt) / 1000)} s.`,
    `Chats: ${tally(users.map(({ habit }) => habit))}.`,
    `Turns: ${tally(replies.map(({ metadata }) => metadata.error?.code ?? metadata.status))}.`,
    `SIGKILLs: ${kills.length}, each with ${Math.min(...caught)} to ${Math.max(...caught)} runs in a model call or a tool,`,
    `${caught.reduce((sum, count) => sum + count, 0)} in all.`,
    `Broken networks: ${tally(drops)}.`,
    `Provider faults: ${tally(users.flatMap(({ chat }) => chat.seen.faults))}.`,
    `Sub-agents: ${calls.filter(({ input }) => input.prompt).length}.`,
    `Approvals: ${tally(users.flatMap(({ answers }) => [...answers.values()].map((yes) => (yes ? "given" : "denied"))))}.`,
    `Of those, by staff: ${calls.filter(({ type, approval }) => type === "tool-payOut" && approval).length}.`,
    `Handovers: ${calls.filter(({ type }) => type === "tool-requestHuman").length}.`,
    `Background tasks: ${calls.filter(({ type }) => type === "tool-report").length}.`,
    `Adoptions: ${users.flatMap(({ moves }) => moves).length}.`,
    `Messages by habit: ${tally(users.flatMap(({ habit, sent }) => sent.map(() => habit)))}.`,
    `Webhooks: ${webhooks.count()}, in ${webhooks.attempts} attempts.`,
    `Effects: ${tally(effects.map(({ name }) => name))};`,
    `${effects.length - new Set(effects.map(({ input }) => input.label)).size} were repeats,`,
    `and ${calls.filter(({ errorText }) => errorText?.includes("outcome is unknown")).length} calls ended with an unknown outcome.`,
  ].join(" ");
}
