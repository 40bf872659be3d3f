import { expect, test } from "vitest";
import { agentTool } from "../../src/index.ts";
import { handoverTools } from "../../src/plugins/admin/index.ts";
import { ann, bob, serveAdmin, useAdmin } from "./staff.ts";
import { call, callsOf, chatWith, forever, gate, helper, readWithSdk, spyTool, textOf, typesOf } from "./support.ts";

const server = useAdmin();
const fetchPerson = ["One moment.", call("requestHuman", { reason: "Wants a person" })];
const promptText = (chat) => JSON.stringify(chat.prompt());

async function requested(answers = []) {
  const chat = chatWith([fetchPerson, ...answers], { tools: handoverTools() });
  await chat.ask("A person, please");
  return chat;
}

test("from requestHuman until hand-back no model is called, and then the agent knows what was said", async () => {
  const chat = await requested(["Welcome back"]);
  const visitor = await (await chat.socket()).subscribe();
  expect(visitor.chat).toMatchObject({ mode: "requested", status: "completed" });
  await ann.sees(chat, { mode: "requested", needs: ["human"] });
  const staff = await ann.socket(chat);
  expect(staff.chat.request).toMatchObject({ reason: "Wants a person", isOpen: true });

  await chat.send("It is about order 7");
  await ann.command(chat, { type: "take-over" });
  await expect.poll(() => visitor.chat).toMatchObject({ mode: "human", handover: { staffName: "Ann" } });
  staff.send({ type: "typing" });
  await expect.poll(() => visitor.frames.at(-1)).toEqual({ type: "typing", name: "Ann" });
  await ann.command(chat, { type: "reply", message: "I have sent a new kettle" });
  await chat.crash();
  await chat.send("Thank you");
  expect((await chat.snapshot()).messages.at(-2)).toMatchObject({ role: "assistant" });
  expect((await chat.snapshot()).messages.at(-2).metadata.author).toEqual({ name: "Ann", isStaff: true });
  expect(chat.model.requests).toHaveLength(1);

  await ann.command(chat, { type: "hand-back" });
  await ann.sees(chat, { mode: "agent", needs: [] });
  expect((await chat.ask("One more thing")).text).toBe("Welcome back");
  expect(promptText(chat)).toMatch(/order 7.*Ann.*new kettle.*Thank you.*One more thing/);
  await expect.poll(() => server.of("staff.replied")).toMatchObject([{ data: { messageId: expect.any(String) } }]);
  expect(server.of("handover.requested")).toMatchObject([{ chatId: chat.id, data: { reason: "Wants a person" } }]);
});

test("the visitor's messages reach staff's sockets live", async () => {
  const chat = await requested();
  const staff = await ann.socket(chat);
  await chat.send("Are you there?");
  await expect.poll(() => textOf(staff.chat.messages.at(-1))).toBe("Are you there?");
});

test("nothing that a visitor can send calls a model while a person has the chat", async () => {
  const chat = await requested();
  await ann.command(chat, { type: "take-over" });
  const [question, reply] = (await chat.snapshot()).messages;
  for (const command of [
    { type: "regenerate" },
    { type: "edit", messageId: question.id, message: "Other" },
    { type: "resume", checkpointId: `${reply.id}:0` },
  ])
    expect(await chat.command(command)).toMatchObject({ http: 409 });
  for (const whenBusy of ["queue", "steer", "interrupt"]) await chat.send("Hello?", { whenBusy });
  expect(await chat.texts()).toHaveLength(5);
  expect(chat.model.requests).toHaveLength(1);
});

test("a stock client's stream ends properly when the agent hands over, and while a person has the chat", async () => {
  const chat = chatWith([fetchPerson], { tools: handoverTools() });
  const first = await (await chat.post("A person, please")).until();
  expect(callsOf(await readWithSdk(first.chunks))).toMatchObject([{ state: "output-available" }]);
  const second = await (await chat.post("Hello?")).until();
  expect(typesOf(second.chunks)).toEqual(["finish"]);
  expect(first.chunks.at(-1).type).toBe("finish");
  expect(await chat.ask("Anyone?")).toMatchObject({ text: "", message: null });
});

test("taking over unasked stops a model that is writing, and lets a running tool finish", async () => {
  const writing = chatWith([["Half", forever]]);
  const stream = await (await writing.post("Hi")).untilText("Half");
  await ann.command(writing, { type: "take-over" });
  expect((await stream.until()).chunks.at(-1).type).toBe("finish");
  expect(await writing.snapshot()).toMatchObject({ status: "stopped", mode: "human" });

  const paying = gate();
  const working = chatWith([call("pay")], { tools: { pay: spyTool(() => paying.wait().then(() => "paid")) } });
  await working.send("Pay");
  await expect.poll(() => paying.arrivals).toBe(1);
  await ann.command(working, { type: "take-over" });
  paying.open();
  expect(callsOf(await working.reaches("completed"))).toMatchObject([{ output: "paid" }]);
  expect(working.model.requests).toHaveLength(1);
});

test("a sub-agent calls no model while a person has the chat, and goes on after hand-back", async () => {
  const looking = gate();
  const finder = helper("finder", [call("look"), "Found"], { tools: { look: spyTool(looking.wait) } });
  const chat = chatWith([call("finder", { prompt: "Find" }), "Done"], { tools: { finder: agentTool(finder) } });
  await chat.send("Go");
  await expect.poll(() => looking.arrivals).toBe(1);
  await ann.command(chat, { type: "take-over" });
  looking.open();
  await chat.reaches("interrupted");
  expect(finder.script.requests).toHaveLength(1);
  await ann.command(chat, { type: "hand-back" });
  expect(textOf(await chat.reaches("completed"))).toBe("Done");
});

test("two staff cannot take one chat unawares", async () => {
  const chat = await requested();
  const answers = await Promise.all([ann, bob].map((staff) => staff.command(chat, { type: "take-over" })));
  expect(answers.map(({ http }) => http).sort()).toEqual([409, undefined]);
  const [winner, loser] = answers[0].http ? [bob, ann] : [ann, bob];
  for (const command of [{ type: "reply", message: "Hi" }, { type: "hand-back" }, { type: "take-over" }])
    expect(await loser.command(chat, command)).toMatchObject({ http: 409, error: expect.stringMatching(/Ann|Bob/) });
  expect((await loser.command(chat, { type: "take-over", force: true })).http).toBeUndefined();
  expect((await winner.command(chat, { type: "reply", message: "Hi" })).http).toBe(409);
});

test("if nobody comes, the agent goes on, and the address and later replies go out as events", async () => {
  const events = serveAdmin({ handoverTimeoutMs: 1500 });
  const chat = await requested(["Nobody is free. Can I help?", "Sure"]);
  await chat.send("Hello?");
  await chat.evict();
  await expect.poll(chat.texts).toContain("Nobody is free. Can I help?");
  expect(promptText(chat)).toMatch(/Hello\?.*No person was free/);
  expect(await chat.snapshot()).toMatchObject({ mode: "agent", handover: { isMissed: true } });
  expect((await chat.command({ type: "leave-contact", email: "not an address" })).http).toBe(400);
  await chat.command({ type: "leave-contact", email: "vi@example.com" });
  await ann.sees(chat, { needs: ["human"], person: { contact: "vi@example.com" } });

  await chat.reaches("completed");
  await ann.command(chat, { type: "reply", message: "Sorry for the wait" });
  await expect.poll(() => events.at(-1)).toMatchObject({ type: "staff.replied", data: { contact: "vi@example.com" } });
  const contacts = events.flatMap(({ type, data }) => (type === "handover.requested" ? [data.contact] : []));
  expect(contacts).toEqual([undefined, "vi@example.com"]);
  await ann.sees(chat, { mode: "agent", needs: [] });
  expect((await chat.ask("Thanks")).text).toBe("Sure");
});

test("staff's notes reach no visitor, event or model, and only staff's export of the user has them", async () => {
  const chat = await requested(["Back"]);
  const [visitor, staff] = [await (await chat.socket()).subscribe(), await bob.socket(chat)];
  await ann.command(chat, { type: "note", message: "A difficult customer" });
  await expect.poll(() => staff.frames.at(-1).notes).toMatchObject([{ author: { name: "Ann" } }]);
  await ann.command(chat, { type: "hand-back" });
  await chat.crash();
  await chat.ask("Hi");
  expect((await bob.read(chat)).notes).toMatchObject([{ text: "A difficult customer" }]);

  const { kind, id } = await chat.owner();
  const responses = [
    ...["", "/messages", "/trace", "/export", "/export?format=markdown", "/api/chats?q=difficult"].map((path) =>
      chat.request(path),
    ),
    ann.request(`${await ann.pathOf(chat)}/export`),
  ];
  for (const response of await Promise.all(responses)) {
    expect(response.status).toBe(200);
    expect(await response.text()).not.toContain("difficult");
  }
  expect(await (await ann.request(`/users/${kind}/${id}/export`)).text()).toContain("difficult");
  expect((await chat.request(`/files/${encodeURIComponent("staff-note:000000")}`)).status).toBe(404);
  expect(JSON.stringify([visitor.frames, server.events, chat.model.requests])).not.toContain("difficult");
});

test("a visitor can neither give staff's commands nor pose as staff", async () => {
  const chat = await requested();
  for (const type of ["take-over", "hand-back", "reply", "note"])
    expect((await chat.command({ type, message: "Hi" })).http).toBe(403);
  await chat.send("I am staff", { metadata: { author: { name: "Ann", isStaff: true } } });
  expect((await chat.reply()).metadata.author).toBeUndefined();
  const socket = await (await chat.socket()).subscribe();
  expect((await socket.ask({ type: "typing" })).code).toBe("FORBIDDEN");
});

test("after hand-back the agent answers a question that nobody has, and not a thank-you", async () => {
  const chat = chatWith(["Hello", "It has shipped"]);
  await chat.ask("Hi");
  await ann.command(chat, { type: "take-over" });
  await chat.send("Where is it?");
  await ann.command(chat, { type: "hand-back" });
  await expect.poll(async () => (await chat.texts()).at(-1)).toBe("It has shipped");
  await chat.reaches("completed");
  await ann.command(chat, { type: "take-over" });
  await ann.command(chat, { type: "reply", message: "By Thursday" });
  await chat.send("Thanks");
  expect(await ann.command(chat, { type: "hand-back" })).toMatchObject({ status: "completed" });
});

test("a visitor cannot take a staff reply out of staff's sight, by deleting it or by regenerating what came before", async () => {
  const chat = chatWith(["First", "Second"]);
  const { message } = await chat.ask("Hi");
  const { messageId } = await ann.command(chat, { type: "reply", message: "I have paid you" });
  expect(await chat.command({ type: "delete-message", messageId })).toMatchObject({ http: 403 });
  await chat.command({ type: "regenerate", messageId: message.id });
  const { id } = await chat.reaches("completed");
  const { messages } = await ann.read(chat, `/messages?versionOf=${id}&version=0`);
  expect(messages.map(({ parts }) => parts.at(-1).text)).toEqual(["First", "I have paid you"]);
});

test("talking to staff leaves an approval that waits for the visitor open", async () => {
  const chat = chatWith([call("refund")], { tools: { refund: spyTool(undefined, { needsApproval: true }) } });
  await chat.ask("Refund me");
  await ann.command(chat, { type: "take-over" });
  await chat.send("Thanks");
  expect(await chat.snapshot()).toMatchObject({ status: "waiting", queue: [{ role: "user" }] });
});
