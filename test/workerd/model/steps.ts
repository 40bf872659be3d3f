import { expect } from "vitest";
import { backUp, restore } from "../backups.ts";
import { ann } from "../staff.ts";
import { callsOf, textOf } from "../support.ts";
import { poison } from "./world.ts";

// Each step gets the world, one of its chats as it stands, and a way to choose. A refusal is as good an outcome as any.

const tools = ["slow", "slow", "refund", "refundLater", "remind", "remind", "again", "remember", "nothing"];
const request = (world, pick) => `do:${pick(tools)} ${world.marker}-${++world.requests}`;
const asStaff = (world, { id }, command) => ann.command({ id, owner: () => world.person().owner }, command);
const ofRole = ({ messages }, role) => messages.filter((message) => message.role === role);
const waitingCalls = ({ messages, tasks = [] }) =>
  [...messages.slice(-1), ...tasks].flatMap(callsOf).filter(({ state }) => state === "approval-requested");

/** The visitor has taken a restored chat up, knowing that it may repeat what it did after the backup. */
function takeUp(world, chat) {
  for (const key of chat.restoredEffects?.splice(0) ?? []) world.mayRepeat.add(key);
}

export const steps = {
  send(world, chat, _, pick) {
    takeUp(world, chat);
    return world.api(chat).send(request(world, pick), { whenBusy: pick(["queue", "queue", "interrupt"]) });
  },
  poison(world, chat, _, pick) {
    takeUp(world, chat);
    const file = { type: "file", filename: pick([`${poison}.txt`, "a.txt"]), url: `data:text/plain,${poison}` };
    const [message, more] = pick([[poison], ["Hi", { context: { title: poison } }], [{ parts: [file] }]]);
    return world.api(chat).send(message, more);
  },
  edit(world, chat, snapshot, pick) {
    takeUp(world, chat);
    const messageId = pick(ofRole(snapshot, "user"))?.id;
    return world.api(chat).command({ type: "edit", messageId, message: request(world, pick) });
  },
  regenerate(world, chat, snapshot, pick) {
    const question = pick(ofRole(snapshot, "user").filter((message) => !textOf(message).includes("do:ring")));
    world.attended.add(question?.id);
    return question && world.api(chat).command({ type: "regenerate", messageId: question.id });
  },
  deleteReply: (world, chat, snapshot, pick) =>
    world.api(chat).command({ type: "delete-message", messageId: pick(ofRole(snapshot, "assistant"))?.id }),
  async answer(world, chat, snapshot, pick) {
    const approvalId = pick(waitingCalls(snapshot))?.approval.id;
    // Approving again what a backup had as waiting repeats it, as the restore has warned.
    for (const key of chat.restoredEffects ?? []) if (!key.endsWith(":ring")) world.mayRepeat.add(key);
    await world.api(chat).command({ type: "approve", approvalId, approved: pick([true, true, false]), reason: poison });
    const { messages } = await world.api(chat).snapshot();
    for (const { id } of messages.slice(Math.max(snapshot.messages.length - 1, 0))) world.attended.add(id);
  },
  rate: (world, chat, snapshot, pick) =>
    world.api(chat).command({
      type: "feedback",
      messageId: pick(ofRole(snapshot, "assistant"))?.id,
      rating: "down",
      comment: world.marker,
    }),
  rename: (world, chat) => world.api(chat).json("", { method: "PATCH", body: { title: world.marker } }),
  stop: (world, chat) => world.api(chat).command({ type: "stop" }),
  release: (world) => void world.releases++,
  async awaitReminders(world, chat) {
    const { objects } = world;
    const isHeld = async () => (await world.api(chat).snapshot()).mode === "human";
    // One that is put off, as its chat is busy or suspended, is not waited for.
    const until = Date.now() + 400;
    await expect
      .poll(async () => Date.now() > until || (await isHeld()) || (await objects.tablesWith('"timezone')).length === 0)
      .toBe(true);
  },
  async memberAsks(world, chat, _, pick) {
    chat.share ??= await world.api(chat).json("/shares", { body: { role: "member" } });
    if (!chat.share.token) return void Object.assign(chat, { share: undefined });
    takeUp(world, chat);
    return world.api(chat, `${chat.share.token}~${world.memberToken}`).send(`do:${pick(tools.slice(0, 6))} member`);
  },
  async revoke(world, chat, { tasks = [] }) {
    const answer = await world.api(chat).json(`/shares/${chat.share?.id}`, { method: "DELETE" });
    chat.share = undefined;
    const isMembers = ({ parts }) => JSON.stringify(parts).includes('"key":"member"');
    if (answer.ok) for (const task of tasks.filter(isMembers)) world.withdrawn.add(task.messageId);
  },
  takeOver: (world, chat) => asStaff(world, chat, { type: "take-over" }),
  handBack: (world, chat) => asStaff(world, chat, { type: "hand-back" }),
  note: (world, chat) => asStaff(world, chat, { type: "note", message: `About ${world.marker}` }),
  async signIn(world) {
    if (world.isSignedIn) return;
    const adopt = () =>
      world.api({}, world.user.token).json("/api/me/adopt", { body: { guestToken: world.guest.token } });
    await expect.poll(async () => (await adopt()).hasMore).toBe(false);
    world.isSignedIn = true;
    for (const chat of world.chats) chat.share = undefined;
  },
  deleteChat: (world, chat) => world.api(chat).json("", { method: "DELETE" }),
  async erase(world) {
    await world.api({}).json("/api/me", { method: "DELETE" });
    world.erasedAt = Date.now();
  },
  async backUp(world) {
    world.backup = { ...(await backUp(world.person().owner)), isOfGuest: !world.isSignedIn };
  },
  async restore(world) {
    if (!world.backup) return;
    const before = [...world.effects];
    // Until the restore answers, nobody knows which replies it brings back.
    const withdrawn = world.withdrawn;
    world.withdrawn = new Set();
    const answers = await restore(world.backup);
    const restored = answers.filter(({ isRestored }) => isRestored);
    for (const chat of restored.length > 0 ? world.chats : []) {
      chat.restoredEffects = [...before];
      for (const { id } of (await world.api(chat).snapshot()).messages) withdrawn.delete(id);
    }
    world.withdrawn = withdrawn;
    if (restored.length > 0 && world.erasedAt >= world.backup.madeAt && world.backup.isOfGuest === !world.isSignedIn)
      world.faults.push("A restore brought back an erased user");
    return answers;
  },
  crashChats: (world) => world.objects.crash((name) => !name.includes(":")),
  crashAll: (world) => world.objects.crash(),
};

const weights = {
  send: 7,
  edit: 2,
  regenerate: 2,
  answer: 3,
  release: 2,
  backUp: 2,
  restore: 3,
  deleteChat: 2,
  handBack: 2,
};

export const weightedSteps = Object.keys(steps).flatMap((name) => Array(weights[name] ?? 1).fill(name));
