import { expect } from "vitest";
import { ann } from "../staff.ts";
import { poison, unattendedRuns } from "./world.ts";

/** After each step: a reply that has left its chat is withdrawn, with all that it began. */
export async function observe(world) {
  for (const chat of world.chats) {
    const { messages = [] } = await world.api(chat).snapshot();
    const present = new Set(messages.map(({ id }) => id));
    for (const id of chat.replies) if (!present.has(id)) world.withdrawn.add(id);
    chat.replies = present;
  }
}

async function storedChats(world) {
  const found = [];
  for (const { token, owner } of [world.guest, world.user]) {
    for (const id of ["a", "b", "a-2", "b-2"]) {
      const snapshot = await world.api({ id }, token).snapshot();
      if (snapshot.cursor > 0) found.push({ owner: owner.id, id, ...snapshot });
    }
  }
  return found;
}

/** What the lists, the index and the figures say that the chats do not. */
async function disagreements(world, events, figuresBefore) {
  const chats = await storedChats(world);
  const lineOf = ({ owner, id, status }) => `${owner} ${id} ${status}`;
  const listed = [];
  for (const { token, owner } of [world.guest, world.user])
    for (const chat of (await world.api({}, token).json("/api/chats")).chats) listed.push({ ...chat, owner: owner.id });
  const lines = (await ann.json("/chats?limit=200")).chats.map(({ owner, chatId, status }) => ({
    owner: owner.id,
    id: chatId,
    status,
  }));
  const indexed = lines.filter(({ owner }) => owner === world.guest.owner.id || owner === world.user.owner.id);
  const [stored, inList, inIndex] = [chats, listed, indexed].map((some) => some.map(lineOf).sort().join(", "));
  const ownEvents = events.filter(({ owner }) => owner.id === world.guest.owner.id || owner.id === world.user.owner.id);
  const runs = new Set(ownEvents.filter(({ type }) => type.startsWith("run.")).map(({ id }) => id)).size;
  const turns = (await totalFigures()).turns - figuresBefore.turns;
  const questions = chats.flatMap(({ messages }) => messages.filter(({ role }) => role === "user").map(({ id }) => id));
  return [
    ...(chats.some(({ status }) => status === "running") ? ["A chat is still running"] : []),
    ...(inList === stored ? [] : [`The list has [${inList}] for the chats [${stored}]`]),
    ...(inIndex === stored ? [] : [`The index has [${inIndex}] for the chats [${stored}]`]),
    ...(turns === runs ? [] : [`The figures have ${turns} turns for ${runs} runs`]),
    ...(new Set(questions).size === questions.length ? [] : ["Two chats are copies of one"]),
  ];
}

export async function totalFigures() {
  const { days } = await ann.json("/stats?days=2");
  return { turns: days[0].turns + days[1].turns };
}

/** Gives what is wrong once all has come to rest, or as much of it as still is when patience ends. */
async function whenAtRest(world, find) {
  let found = [];
  const look = async () => {
    await world.objects.ringSoonAlarms();
    found = await find();
    return found;
  };
  await expect
    .poll(look)
    .toEqual([])
    .catch(() => {});
  return found;
}

/** Gives the faults of a sequence that has ended, and erases its person. */
export async function audit(world, events, figuresBefore) {
  world.releases++;
  const faults = await whenAtRest(world, () => disagreements(world, events, figuresBefore));
  if (JSON.stringify(world.model.requests.map(({ messages }) => messages)).includes(poison))
    faults.push("A client's text reached the model unguarded");
  for (const { messages } of await storedChats(world)) {
    const row = messages.map(({ id, role, parts, metadata }) => {
      if (world.attended.has(id) || (role === "user" && parts.at(-1).type !== "data-task")) return " ";
      return role === "assistant" && metadata.status === "completed" ? "r" : "";
    });
    // The reply to a person, and those to tasks' results after it.
    if (row.join("").includes("r".repeat(unattendedRuns + 2))) faults.push("Runs went on with nobody asking");
  }
  // What a guest has not taken along is theirs to erase.
  for (const { token } of [world.user, world.guest]) await world.api({}, token).json("/api/me", { method: "DELETE" });
  const left = await whenAtRest(world, () => world.objects.tablesWith(world.marker));
  return [...new Set([...world.faults, ...faults, ...left.map((table) => `An erased user's words are in ${table}`)])];
}
