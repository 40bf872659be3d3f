// Whatever has a copy of a chat must end up agreeing with it: clients, lists and the receiver of webhooks.
import { isDeepStrictEqual } from "node:util";
import { callsOf, comparable, textOf } from "../api.ts";

const show = (value) => JSON.stringify(value);

/** For the sake of stock clients, a stream passes off a sub-agent that waited as approved. */
function withoutExcuses(message) {
  const parts = message?.parts.map((part) => (part.toolMetadata?.agent ? { ...part, approval: undefined } : part));
  return comparable({ ...message, parts });
}

export function* clientsEqualStore(_soak, { name, tabs, streamed, heard }, stored) {
  for (const { state } of tabs) {
    // A tab that had to start from a snapshot holds only the newest messages.
    const messages = state.hasMore ? stored.messages.slice(-state.messages.length) : stored.messages;
    for (const field of ["messages", "status", "cursor", "queue", "usage"]) {
      const [own, kept] = [state[field], { ...stored, messages }[field]];
      if (!isDeepStrictEqual(own, kept)) yield `${name}: a tab's ${field} differs: ${difference(own, kept)}`;
    }
  }
  for (const [label, text] of heard) {
    const kept = textOf(stored.messages[stored.messages.findIndex((message) => textOf(message) === label) + 1]);
    // Chat Completions has one text, with a blank line between steps.
    if (text.replaceAll("\n", "") !== kept.replaceAll("\n", ""))
      yield `${label}: its client has ${show(text)}, and the store ${show(kept)}`;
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

export function* listsEqualStore(_soak, { name }, { status, listed, indexed, leftBehind }) {
  for (const [list, rows] of Object.entries({ "the user's list": listed, "the staff's index": indexed })) {
    const statuses = rows.map((row) => row.status);
    if (!isDeepStrictEqual(statuses, [status])) yield `${name}: is ${status}, and ${list} has ${show(statuses)}`;
  }
  if (leftBehind > 0) yield `${name}: the guest still has ${leftBehind} messages or listed chats`;
}

export function* webhooksAreWhole({ webhooks }, { name, chat, moves }, { messages }) {
  const events = webhooks.eventsOf(chat.id);
  const expected = messages.flatMap((message) => {
    const { id, metadata } = message;
    if (metadata.author?.isStaff) return `staff.replied ${id}`;
    if (!["completed", "failed"].includes(metadata.status)) return [];
    const calls = callsOf(message);
    return [
      ...calls.filter(({ approval }) => approval).map(() => `approval.requested ${id}`),
      ...calls.filter(({ type }) => type === "tool-requestHuman").map(() => "handover.requested "),
      `run.${metadata.status} ${id}`,
    ];
  });
  const found = events
    .filter(({ type }) => type !== "chat.moved")
    .map(({ type, data }) => `${type} ${data.messageId ?? ""}`);
  if (!isDeepStrictEqual(found, expected)) yield `${name}: its webhooks differ: ${difference(found, expected)}`;
  if (events.length - found.length !== moves.length)
    yield `${name}: moved ${moves.length} times, with another count of webhooks`;
}
