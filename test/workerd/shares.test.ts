import { expect, test } from "vitest";
import { memoryTools, recallMemories } from "../../src/index.ts";
import { apiKey, ownKey } from "../support/provider/provider.ts";
import {
  call,
  callsOf,
  chatWith,
  forever,
  gate,
  newGuest,
  provider,
  signToken,
  spyTool,
  textOf,
  words,
} from "./support.ts";

const join = async (chat, share, own?) => {
  const { token, id } = await chat.share(share);
  return { ...chat.as(own ? `${token}~${own}` : token), shareId: id };
};

test("several people watch and write in one chat, with their names", async () => {
  const chat = chatWith(["A", "B", "C", "D"], {}, { token: await signToken({ sub: "ann", name: "Ann" }) });
  expect(await chat.share({ role: "member" })).toMatchObject({ http: 409 });
  await chat.ask("Before");
  const ben = await join(chat, { role: "member", name: "Ben" });
  const cai = await join(chat, { role: "member" }, await signToken({ sub: "cai", name: "Cai" }));
  const watching = await (await (await join(chat, { role: "viewer" }, newGuest())).socket()).subscribe();
  await ben.ask("From Ben", { metadata: { author: { name: "Ann", isOwner: true } } });
  await cai.ask("From Cai");
  await chat.ask("From Ann");

  const { messages } = await chat.snapshot();
  await expect.poll(() => watching.chat.messages).toEqual(messages);
  const authors = messages
    .filter(({ role }) => role === "user")
    .map(({ metadata: { author } }) => author && [author.name, author.isOwner]);
  expect(authors).toEqual([undefined, ["Ben", false], ["Cai", false], ["Ann", true]]);
  expect(JSON.stringify(chat.prompt())).toMatch(/From Ben.*Ben.*From Cai.*Cai/);
  expect((await chat.json("/shares")).shares.map(({ role, token }) => [role, token])).toEqual([
    ["member", undefined],
    ["member", undefined],
    ["viewer", undefined],
  ]);
});

test("a viewer can give no command, on any transport", async () => {
  const chat = chatWith([call("pay")], {
    tools: { pay: spyTool(undefined, { needsApproval: true, canApprove: () => true }) },
  });
  const { message: reply } = await chat.ask("Pay", { id: chat.id });
  const viewer = await join(chat, { role: "viewer" });
  const [socket, before] = [await viewer.socket(), await chat.snapshot()];
  const [{ approval, toolCallId }] = callsOf(reply);
  const fields = {
    message: "Hi",
    messageId: reply.id,
    approvalId: approval.id,
    approved: true,
    toolCallId,
    output: 1,
    rating: "up",
    name: "e",
  };
  const types =
    "send add-message event stop interrupt resume retry approve tool-result claim regenerate edit select-branch delete-message feedback";
  for (const type of types.split(" ")) {
    expect(await viewer.command({ type, ...fields })).toMatchObject({ http: 403 });
    expect(await socket.ask({ type: "command", command: { type, ...fields } })).toMatchObject({ code: "FORBIDDEN" });
  }
  expect(await socket.ask({ type: "send", requestId: "r", messages: ["Hi"] })).toMatchObject({ code: "FORBIDDEN" });
  expect(await socket.ask({ type: "voice" })).toMatchObject({ code: "FORBIDDEN" });
  expect(await viewer.snapshot()).toEqual(before);
});

test("revoking ends a share's sockets, streams and queued messages at once, and leaves other shares", async () => {
  const held = gate();
  const chat = chatWith([["Open ", held.wait, "secret"]]);
  await (await chat.post("Go")).untilText("Open");
  const [gone, kept] = [await join(chat, { role: "member" }), await join(chat, { role: "viewer" })];
  const [socket, other] = [await (await gone.socket()).subscribe(), await (await kept.socket()).subscribe()];
  const stream = await (await gone.stream("/stream")).untilText("Open");
  await gone.send("Queued");
  await chat.json(`/shares/${gone.shareId}`, { method: "DELETE" });
  held.open();

  await expect.poll(() => other.chat.messages.map(textOf)).toEqual(["Go", "Open secret"]);
  expect([(await stream.until()).text(), stream.chunks.at(-1).type, socket.closed]).toEqual(["Open ", "finish", 4003]);
  expect(JSON.stringify(socket.frames)).not.toContain("secret");
  expect([await gone.snapshot(), await gone.json("/ws", { headers: { upgrade: "websocket" } })]).toMatchObject([
    { http: 401 },
    { http: 401 },
  ]);
  expect([
    (await chat.snapshot()).queue,
    await chat.json(`/shares/${gone.shareId}`, { method: "DELETE" }),
  ]).toMatchObject([[], { http: 404 }]);
});

test("a share ends when it expires, and with its chat, even if the id is used again", async () => {
  const chat = chatWith(["One", "Two"]);
  await chat.ask("Hi");
  const [brief, lasting] = [
    await join(chat, { role: "viewer", expiresInMs: 4000 }),
    await join(chat, { role: "viewer" }),
  ];
  const socket = await brief.socket();
  await expect.poll(() => socket.closed).toBe(4001);
  expect(await brief.snapshot()).toMatchObject({ http: 401 });
  await chat.json("", { method: "DELETE" });
  await chat.ask("Anew");
  expect(await lasting.snapshot()).toMatchObject({ http: 401 });
});

test("a shared chat shows no memory to its members, nor to the model that answers them", async () => {
  const knowing = { tools: memoryTools(), recall: recallMemories };
  const first = chatWith([call("remember", { fact: "The PIN is 4711" }), "Noted"], knowing);
  await first.ask("Note it");
  const asksAgain = [call("recall", { query: "PIN" }), "No"];
  const chat = chatWith([...asksAgain, ...asksAgain, ...asksAgain, "Alone"], knowing, { token: first.token });
  await chat.ask("Private");
  expect(JSON.stringify(chat.prompt()).match(/4711/g)).toHaveLength(2);

  const member = await join(chat, { role: "member" });
  await member.ask("What is the PIN?");
  await chat.ask("Tell them");
  const seen = [
    chat.model.requests.slice(2),
    await member.snapshot(),
    await member.json("/export"),
    await member.json("/trace"),
  ];
  expect([JSON.stringify(seen).includes("4711"), chat.model.requests.at(-1).tools]).toEqual([false, undefined]);

  await chat.json(`/shares/${member.shareId}`, { method: "DELETE" });
  await chat.ask("Again");
  expect(JSON.stringify(chat.prompt())).toContain("4711");
});

test("a summary holds no memory, as the chat may be shared later", async () => {
  const fast = provider.script("fast", () => "A summary");
  const chat = chatWith(() => words(150), {
    recall: () => ["The PIN is 4711"],
    compaction: true,
    maxPromptTokens: 400,
  });
  for (const text of ["One", "Two", "Three", "Four"]) await chat.ask(text);
  expect(JSON.stringify(fast.requests)).toMatch(/^(?!.*4711).*user: One/);
});

test("a member cannot steer, pause or take up the owner's run, and so never spends the owner's key", async () => {
  const held = gate();
  const chat = chatWith([[held.wait, call("work")], "Owner's", "Member's", ["Half", forever]], {
    tools: { work: spyTool() },
  });
  await chat.json("/api/me/secrets/model", { method: "PUT", body: { value: ownKey } });
  await chat.send("Go");
  const member = await join(chat, { role: "member" });
  await member.send("Steer", { whenBusy: "steer" });
  expect(await member.command({ type: "interrupt" })).toMatchObject({ http: 403 });
  held.open();
  await expect.poll(chat.texts).toEqual(["Go", "Owner's", "Steer", "Member's"]);
  const keys = chat.model.requests.map(({ headers }) => headers.get("authorization").slice("Bearer ".length));
  expect(keys).toEqual([ownKey, ownKey, apiKey]);

  await (await chat.post("More")).untilText("Half");
  await chat.command({ type: "interrupt" });
  expect(await member.command({ type: "resume" })).toMatchObject({ http: 403 });
});

test("approvals stay the owner's, a page's tools its sender's, and messages their author's", async () => {
  const tools = { pay: spyTool(undefined, { needsApproval: true }) };
  const chat = chatWith(["Hello", [call("pay"), call("look")], "Done"], { tools, clientTools: true });
  const { messageId } = await chat.send("Hi");
  await chat.reaches("completed");
  const member = await join(chat, { role: "member" });
  const own = await member.send("Pay", { clientTools: { look: {} } });
  const [{ approval }, { toolCallId }] = callsOf(await chat.reaches("waiting"));
  const [approve, result] = [
    { type: "approve", approvalId: approval.id, approved: true },
    { type: "tool-result", toolCallId, output: 1 },
  ];
  const refusals = [
    await member.command(approve),
    await chat.command(result),
    await chat.command({ type: "claim", toolCallId }),
    await member.command({ type: "edit", messageId, message: "Forged" }),
    await member.command({ type: "delete-message", messageId }),
  ];
  expect(refusals.map(({ http }) => http)).toEqual([403, 403, 409, 403, 403]);
  await Promise.all([chat.command(approve), member.command(result)]);
  await chat.reaches("completed");
  await member.command({ type: "delete-message", messageId: own.messageId });
  expect(await chat.texts()).toEqual(["Hi", "Hello", "Done"]);
});
