import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { defineTool, sendCommand } from "../../src/index.ts";
import { commandSchema } from "../../src/protocol/parse-command.ts";
import { ann as staff, useAdmin } from "./staff.ts";
import { call, callsOf, chatWith, forever, refuse, signToken, spyTool, userMessage } from "./support.ts";
import { app } from "./worker.ts";

// Each row names the actors who may. All others must get a 403, and change nothing.
const actors = ["owner", "server", "member", "other member", "viewer", "manager", "staff"];

useAdmin();
const writers = ["owner", "server", "member", "other member"];

const answers = {
  Hello: "Hi",
  Run: ["Half", forever],
  Fail: refuse(401, "No"),
  Pay: call("pay"),
  Refund: call("refund"),
  Locate: call("locate"),
  Claim: call("claim"),
  Export: call("export"),
};

/** A shared chat whose last turn `requester` has begun with this text. */
async function sceneOf(requester = "member", text = "Hello", status = "completed") {
  const tools = {
    pay: spyTool(undefined, { needsApproval: true }),
    refund: spyTool(undefined, { needsApproval: true, canApprove: ({ id }) => id === "manager" || id === "bob" }),
    locate: defineTool({ inputSchema: z.object({}) }),
    claim: spyTool(undefined, { approver: "staff" }),
    export: spyTool(() => new Promise(() => {}), { background: true }),
  };
  const answer = ({ messages }) =>
    answers[/Hello|Run|Fail|Pay|Refund|Locate|Claim|Export|$/.exec(JSON.stringify(messages.at(-1).content))[0]] ??
    "Done";
  const chat = chatWith(answer, { tools }, { token: await signToken({ sub: crypto.randomUUID() }) });
  await chat.ask(userMessage("owners", "Hello"));
  const [members, viewers] = [await chat.share({ role: "member" }), await chat.share({ role: "viewer" })];
  const holder = async ({ token }, sub) => chat.as(`${token}~${await signToken({ sub })}`);
  const clients = {
    owner: chat,
    member: await holder(members, "ann"),
    "other member": await holder(members, "bob"),
    viewer: await holder(viewers, "vi"),
  };
  await clients[requester].send(userMessage("asked", text));
  const reply = await chat.reaches(status);
  const owner = await chat.owner();
  const fromServer = (command, user?) =>
    sendCommand(env, { owner, chatId: chat.id, command, user }).catch(({ status }) => ({ http: status }));
  const give = (actor, command) => {
    if (actor === "server") return fromServer(command);
    if (actor === "staff") return staff.command(chat, command);
    return actor === "manager"
      ? fromServer(command, { id: "manager", kind: "user", claims: {} })
      : clients[actor].command(command);
  };
  return { chat, clients, reply, give, members, call: callsOf(reply)[0] };
}

const running = ["member", "Run", "running"];
const failed = ["member", "Fail", "failed"];
const waitsFor = (text, requester = "member") => [requester, text, "waiting"];
const approval =
  (approved) =>
  ({ call }) => ({ type: "approve", approvalId: call.approval.id, approved });
const result = ({ call }) => ({ type: "tool-result", toolCallId: call.toolCallId, output: 1 });
const queued =
  (toCommand) =>
  async ({ clients }) =>
    toCommand(await clients.member.send(userMessage("queued", "Later")));

const commands = [
  ["send", [], () => ({ type: "send", message: "More" }), writers],
  ["add a message", [], () => ({ type: "add-message", message: "Note" }), writers],
  ["add a reply", [], () => ({ type: "add-message", role: "assistant", message: "Note" }), ["server"]],
  ["send an event", running, () => ({ type: "event", name: "paid" }), ["server"]],
  ["regenerate", [], () => ({ type: "regenerate" }), writers],
  ["choose a version", [], () => ({ type: "select-branch", messageId: "asked" }), writers],
  ["give feedback", [], ({ reply }) => ({ type: "feedback", messageId: reply.id, rating: "up" }), writers],
  ["edit the owner's message", [], () => ({ type: "edit", messageId: "owners", message: "New" }), ["owner", "server"]],
  [
    "edit a member's message",
    [],
    () => ({ type: "edit", messageId: "asked", message: "New" }),
    ["owner", "server", "member"],
  ],
  ["delete the owner's message", [], () => ({ type: "delete-message", messageId: "owners" }), ["owner", "server"]],
  [
    "delete a member's message",
    [],
    () => ({ type: "delete-message", messageId: "asked" }),
    ["owner", "server", "member"],
  ],
  ["delete a reply", [], ({ reply }) => ({ type: "delete-message", messageId: reply.id }), ["owner", "server"]],
  [
    "delete a member's queued message",
    running,
    queued(({ messageId }) => ({ type: "delete-message", messageId })),
    ["owner", "server", "member"],
  ],
  [
    "stop a member's queued message",
    running,
    queued(({ runId }) => ({ type: "stop", runId })),
    ["owner", "server", "member"],
  ],
  ["stop a member's run", running, () => ({ type: "stop" }), [...writers, "staff"]],
  ["interrupt a member's run", running, () => ({ type: "interrupt" }), ["server", "member"]],
  ["interrupt the owner's run", ["owner", "Run", "running"], () => ({ type: "interrupt" }), ["owner", "server"]],
  [
    "resume a member's run",
    running,
    ({ give }) => give("member", { type: "interrupt" }).then(() => ({ type: "resume" })),
    ["server", "member"],
  ],
  ["resume from a checkpoint", [], ({ reply }) => ({ type: "resume", checkpointId: `${reply.id}:0` }), writers],
  ["retry a member's run", failed, () => ({ type: "retry" }), ["server", "member", "staff"]],
  ["retry from the start", failed, () => ({ type: "retry", from: "start" }), [...writers, "staff"]],
  ["approve", waitsFor("Pay"), approval(true), ["owner", "server"]],
  ["deny", waitsFor("Pay"), approval(false), ["owner", "server", "staff"]],
  ["approve for the site", waitsFor("Claim"), approval(true), ["staff"]],
  ["deny for the site", waitsFor("Claim"), approval(false), ["staff"]],
  [
    "cancel a member's background work",
    ["member", "Export"],
    async ({ chat }) => ({ type: "cancel-task", taskId: (await chat.snapshot()).tasks[0].id }),
    ["owner", "server", "member", "staff"],
  ],
  ["take over", [], () => ({ type: "take-over" }), ["staff"]],
  ["hand back", [], () => ({ type: "hand-back" }), ["staff"]],
  ["reply as a person", [], () => ({ type: "reply", message: "Hi" }), ["staff"]],
  ["write a note", [], () => ({ type: "note", message: "Hm" }), ["staff"]],
  [
    "leave an address",
    [],
    ({ give }) => give("staff", { type: "take-over" }).then(() => ({ type: "leave-contact", email: "a@example.com" })),
    ["owner", "server"],
  ],
  ["approve under canApprove", waitsFor("Refund"), approval(true), ["other member", "manager"]],
  [
    "deny under canApprove",
    waitsFor("Refund"),
    approval(false),
    ["owner", "server", "other member", "manager", "staff"],
  ],
  ["answer a member's client tool", waitsFor("Locate"), result, ["server", "member"]],
  ["answer the owner's client tool", waitsFor("Locate", "owner"), result, ["owner", "server"]],
  [
    "claim a member's client tool",
    waitsFor("Locate"),
    ({ call }) => ({ type: "claim", toolCallId: call.toolCallId }),
    ["server", "member"],
  ],
];

describe("commands", () => {
  const tried = new Set();

  test.each(commands)("who may %s", async (what, scene, toCommand, allowed) => {
    const shared = await sceneOf(...scene);
    const command = await toCommand(shared);
    tried.add(command.type);
    const before = await shared.chat.snapshot();
    for (const actor of actors.filter((actor) => !allowed.includes(actor))) {
      // A tab that may not claim a call is told what it would be if another had been first.
      const http = what.startsWith("claim") && writers.includes(actor) ? 409 : 403;
      expect({ actor, ...(await shared.give(actor, command)) }).toMatchObject({ actor, http });
    }
    expect(await shared.chat.snapshot()).toMatchObject({
      status: before.status,
      queue: before.queue,
      messages: { length: before.messages.length },
    });
    await shared.chat.command({ type: "stop" });

    for (const actor of allowed) {
      const own = await sceneOf(...scene);
      expect([actor, (await own.give(actor, await toCommand(own))).http]).toEqual([actor, undefined]);
      await own.chat.json("", { method: "DELETE" });
    }
  });

  test("the table has every command", () => {
    expect(tried).toEqual(new Set(commandSchema.options.map(({ shape }) => shape.type.value)));
  });
});

const readers = ["owner", "member", "viewer"];
const members = ["owner", "member"];
const routes = {
  "POST /api/turnstile": readers,
  "POST /api/chat": members,
  "POST /api/chat/:id": members,
  "POST /api/chat/:id/commands": members,
  ...Object.fromEntries(
    ["", "/stream", "/messages", "/checkpoints", "/permissions", "/trace", "/export", "/files/:fileId", "/ws"].map(
      (path) => [`GET /api/chat/:id${path}`, readers],
    ),
  ),
};
const knowledge = /^\/api\/knowledge/;
const guarded = app.routes.filter(
  ({ method, path }) => method !== "ALL" && !["/health", "/api/openapi.json"].includes(path),
);

// A route that the table does not name is the owner's alone, so a new one is tested as that until someone decides otherwise.
test.each([...new Set(guarded.map(({ method, path }) => `${method} ${path}`))])("who may %s", async (route) => {
  const { chat, clients, members } = await sceneOf();
  const [method, pattern] = route.split(" ");
  const path = pattern.replace("/api/chat/:id", `/api/chat/${chat.id}`).replace(/:\w+/g, "model");
  const body =
    method === "GET" ? undefined : { id: chat.id, type: "stop", message: "More", title: "New", role: "viewer" };
  const statusFor = async (client) => {
    const response = await client.request(path, { method, body });
    await response.body?.cancel();
    return response.status;
  };
  const allowed = knowledge.test(path) ? [] : (routes[route] ?? ["owner"]);
  for (const actor of ["viewer", "member"]) {
    const status = await statusFor(clients[actor]);
    expect([actor, status === (knowledge.test(path) ? 401 : 403)]).toEqual([actor, !allowed.includes(actor)]);
  }
  await chat.json(`/shares/${members.id}`, { method: "DELETE" });
  // The check is of the person, and gives no right in any chat.
  if (path !== "/api/turnstile") expect([401, 403]).toContain(await statusFor(clients.member));
  expect([401, 403].includes(await statusFor(chat))).toBe(!allowed.includes("owner"));
});

test.each([
  ["viewer", { type: "command", command: { type: "stop" } }, "FORBIDDEN"],
  ["viewer", { type: "send", requestId: "r", messages: [userMessage("m", "Hi")] }, "FORBIDDEN"],
  ["viewer", { type: "voice" }, "FORBIDDEN"],
  ["member", { type: "voice" }, "FORBIDDEN"],
  ["member", { type: "command", command: { type: "delete-message", messageId: "owners" } }, "FORBIDDEN"],
  ["member", { type: "command", command: { type: "stop" } }, undefined],
  ["viewer", { type: "subscribe" }, undefined],
])("a %s's frame %j gets %s", async (actor, frame, code) => {
  const socket = await (await sceneOf()).clients[actor].socket();
  expect((await socket.ask(frame)).code).toBe(code);
});
