import * as z from "zod";
import { defineAgent, defineTool, memoryTools } from "../../../src/index.ts";
import { sha256 } from "../../../src/protocol/ids.ts";
import { watchObjects } from "../objects.ts";
import { call, chatApi, fetchPath, newGuest, pause, provider, signToken } from "../support.ts";
import { agents } from "../worker.ts";

// One person with two chats, a member whom they may invite, and an agent that does what each message asks. The world keeps
// its own account of what may still have an effect, and of what must not.

export const poison = "arsenic";
export const unattendedRuns = 3;

export async function createWorld(seed) {
  const marker = `zq${seed}x${crypto.randomUUID().slice(0, 8)}`;
  const guestToken = newGuest();
  const world = {
    marker,
    objects: watchObjects(),
    guest: { token: guestToken, owner: { kind: "guest", id: await sha256(guestToken) } },
    user: {
      token: await signToken({ sub: `${marker}@example.com`, name: marker }),
      owner: { kind: "user", id: `${marker}@example.com` },
    },
    memberToken: await signToken({ sub: `member-${seed}` }),
    isSignedIn: false,
    chats: ["a", "b"].map((id) => ({ id, share: undefined, replies: new Set() })),
    /** The replies that have left their chat. */
    withdrawn: new Set(),
    /** Each effect that has happened, by the call that it belongs to. */
    effects: new Set(),
    /** What a restored chat did before, and may repeat once its visitor has taken it up. */
    mayRepeat: new Set(),

    /** The messages at which a person has acted without writing. */
    attended: new Set(),
    /** Slow work ends when this rises. */
    releases: 0,
    requests: 0,
    backup: undefined,
    log: [],
    faults: [],
    person: () => (world.isSignedIn ? world.user : world.guest),
    api: (chat, token = world.person().token) => chatApi(fetchPath, { id: chat.id, token, agent: name }),
  };
  const name = `model-${agents.length}`;
  agents.push(
    defineAgent({ name, model: name, tools: toolsOf(world), guardrails: { input: (text) => !text.includes(poison) } }),
  );
  return Object.assign(world, { agent: name, model: provider.script(name, answer) });
}

function toolsOf(world) {
  const effect = (key, what) => {
    if (world.withdrawn.has(key.split(":")[0])) world.faults.push(`${what} ran after its cause was withdrawn`);
    if (world.effects.has(key) && !world.mayRepeat.delete(key)) world.faults.push(`${what} ran twice`);
    world.effects.add(key);
    return "Done";
  };
  const inputSchema = z.looseObject({});
  const refund = (_, { idempotencyKey }) => effect(idempotencyKey, "A refund");
  return {
    ...memoryTools(),
    refund: defineTool({ inputSchema, needsApproval: true, execute: refund }),
    refundLater: defineTool({ inputSchema, needsApproval: true, background: true, execute: refund }),
    slow: defineTool({
      inputSchema,
      background: true,
      async execute(_, { idempotencyKey, abortSignal, workspace }) {
        await workspace.write("receipt.txt", world.marker);
        // It polls, as timers end with their object, and a promise of the test's would not.
        for (const { releases } = world; world.releases === releases && !abortSignal.aborted; ) await pause(10)();
        abortSignal.throwIfAborted();
        return effect(idempotencyKey, "Slow work");
      },
    }),
    again: defineTool({ inputSchema, background: true, execute: () => "Once more" }),
    remind: defineTool({
      inputSchema,
      idempotent: true,
      execute: (_, { schedules, idempotencyKey }) =>
        schedules.create({ message: `do:ring ${idempotencyKey} `, at: Date.now() + 300 }),
    }),
    ring: defineTool({
      inputSchema,

      execute: ({ key }) => effect(`${key}:ring`, "A reminder"),
    }),
  };
}

function answer({ messages }) {
  const last = messages.at(-1);
  const text = JSON.stringify(last.content);
  if (last.role === "tool") return "OK";
  if (text.includes("Once more")) return call("again");
  const [, tool, key] = /do:(\w+) (\S*)/.exec(text) ?? [];
  if (!tool || text.includes("background call")) return "OK";
  return call(tool, tool === "remember" ? { fact: key } : { key });
}
