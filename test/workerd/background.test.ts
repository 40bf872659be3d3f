import { expect, test } from "vitest";
import { agentTool, defineWorkflow } from "../../src/index.ts";
import { ann, useAdmin } from "./staff.ts";
import { call, callsOf, chatWith, forever, gate, helper, signToken, spyTool, textOf } from "./support.ts";

useAdmin();

/** "Start" calls the tool `work`. A result is answered with "Result", and anything else with "OK". */
function chatWithWork(work, access?) {
  const answer = ({ messages }) => {
    const last = JSON.stringify(messages.at(-1).content);
    if (last.includes("background call")) return "Result";
    return last.includes("Start") ? call("work", { prompt: "Do it" }) : "OK";
  };
  return chatWith(answer, { tools: { work } }, access);
}

const inBackground = (execute, options = {}) => spyTool(execute, { background: true, ...options });
const tasksOf = async (chat) => (await chat.snapshot()).tasks ?? [];
const endings = async (chat) =>
  (await chat.snapshot()).messages.flatMap(({ parts }) => parts.filter(({ type }) => type === "data-task"));

/** Waits for the turn that tells the model, and gives what it was told. */
async function resultTurn(chat) {
  await expect.poll(async () => (await chat.texts()).at(-1)).toBe("Result");
  await chat.reaches("completed");
  expect([(await endings(chat)).length, await tasksOf(chat)]).toEqual([1, []]);
  return JSON.stringify(chat.prompt().at(-1).content);
}

test("the model is told at once, the chat goes on, and the result comes once as a new turn", async () => {
  const slow = gate();
  const work = inBackground(async function* () {
    yield "Half way";
    await slow.wait();
    yield "Forty-two";
  });
  const chat = chatWithWork(work);
  const socket = await (await chat.socket()).subscribe();
  expect(await chat.ask("Start")).toMatchObject({ status: "completed", text: "OK" });
  expect(JSON.stringify(chat.results())).toContain("under way");
  await expect.poll(() => socket.frames.findLast(({ task }) => task)?.task.parts[0].output).toBe("Half way");
  expect((await chat.ask("Meanwhile")).text).toBe("OK");
  await chat.command({ type: "stop" });
  expect(await tasksOf(chat)).toMatchObject([{ status: "running" }]);

  slow.open();
  expect(await resultTurn(chat)).toContain("Forty-two");
  expect(work.runs).toHaveLength(1);
  const { messages, cursor } = await chat.snapshot();
  await expect.poll(() => socket.chat.cursor).toBe(cursor);
  expect([socket.chat.messages, socket.chat.tasks]).toEqual([messages, undefined]);
  await expect.poll(chat.alarm).toBeNull();
});

test.each([
  [true, 2, "Forty-two"],
  [false, 1, "interrupted"],
])("after a crash, a task with idempotent: %s has run %i times, and ends by itself", async (idempotent, runs, told) => {
  const work = inBackground(() => (work.runs.length === 1 ? forever() : "Forty-two"), { idempotent });
  const chat = chatWithWork(work);
  await chat.ask("Start");
  await expect.poll(() => work.runs).toHaveLength(1);
  await chat.crash();
  await expect.poll(() => chat.model.requests).toHaveLength(3);
  expect(await resultTurn(chat)).toContain(told);
  expect(work.runs).toHaveLength(runs);
});

test("a result that comes during another reply waits for its turn, also across a crash", async () => {
  const [slow, writing] = [gate(), gate()];
  const answers = [call("work"), "Started", [writing.wait, "Lost"], "Other", "Result"];
  const chat = chatWith(answers, { tools: { work: inBackground(slow.wait) } });
  await chat.ask("Start");
  await chat.send("Something else");
  await expect.poll(() => writing.arrivals).toBe(1);
  slow.open();
  await expect.poll(async () => (await chat.snapshot()).queue).toHaveLength(1);
  await chat.crash();
  await resultTurn(chat);
  expect(await chat.texts()).toContain("Other");
});

test("one task can be cancelled while another goes on, and the cap is told to the model", async () => {
  const signals = [];
  const chat = chatWithWork(inBackground((_, { abortSignal }) => signals.push(abortSignal) && new Promise(() => {})));
  for (let count = 0; count < 11; count++) await chat.ask("Start");
  expect(JSON.stringify(chat.results().at(-1))).toContain("10 background tasks at once");
  const [first, ...others] = await tasksOf(chat);
  const asked = chat.model.requests.length;

  await chat.command({ type: "cancel-task", taskId: first.id });
  await expect.poll(() => signals.map(({ aborted }) => aborted)).toEqual([true, ...Array(9).fill(false)]);
  expect(await tasksOf(chat)).toMatchObject(others.map(({ id }) => ({ id })));
  expect(await endings(chat)).toMatchObject([{ data: { id: first.id, status: "cancelled" } }]);
  expect((await chat.command({ type: "cancel-task", taskId: first.id })).http).toBe(409);
  expect(chat.model.requests).toHaveLength(asked);

  await chat.json("", { method: "DELETE" });
  await expect.poll(() => signals[1].aborted).toBe(true);
  await expect.poll(chat.alarm).toBeNull();
});

test("a sub-agent works in the background, and a crash repeats none of its finished calls", async () => {
  const look = spyTool();
  const finder = helper("finder", [call("look"), [forever], "In the cellar"], { tools: { look } });
  const chat = chatWithWork(agentTool(finder, { background: true }));
  await chat.ask("Start");
  await expect.poll(() => finder.script.requests).toHaveLength(2);
  await chat.crash();
  expect(await resultTurn(chat)).toContain("In the cellar");
  expect(look.runs).toHaveLength(1);
});

const parcelWatch = (options = {}) =>
  agentTool(
    defineWorkflow({ name: "watch", run: ({ step }) => step.waitFor("Parcel", { event: "delivered", ...options }) }),
    { background: true },
  );

test("a workflow waits with no alarm, and an event sent to the chat reaches it", async () => {
  const chat = chatWithWork(parcelWatch());
  await chat.ask("Start");
  await expect.poll(() => tasksOf(chat)).toMatchObject([{ status: "waiting" }]);
  await chat.ask("Meanwhile");
  await expect.poll(chat.alarm).toBeNull();
  await chat.crash();
  await chat.fromServer({ type: "event", name: "delivered", payload: "At the door" });
  expect(await resultTurn(chat)).toContain("At the door");
});

test("a task's timer wakes a chat that sleeps", async () => {
  const chat = chatWithWork(parcelWatch({ timeoutMs: 1000 }));
  await chat.ask("Start");
  await expect.poll(() => chat.model.requests).toHaveLength(3);
  await resultTurn(chat);
  expect(await endings(chat)).toMatchObject([{ data: { status: "failed" } }]);
});

test("a waiting task moves with a guest's chat", async () => {
  const guest = chatWithWork(parcelWatch());
  await guest.ask("Start");
  await expect.poll(() => tasksOf(guest)).toMatchObject([{ status: "waiting" }]);
  await expect.poll(async () => (await guest.json("/api/chats")).chats).toHaveLength(1);
  const user = guest.as(await signToken({ sub: crypto.randomUUID() }));
  await user.json("/api/me/adopt", { body: { guestToken: guest.token } });
  await guest.fromServer({ type: "event", name: "delivered", payload: "At the door" });
  expect(await resultTurn({ ...user, prompt: guest.prompt })).toContain("At the door");
});

test.each([
  [true, "ok", 1],
  [false, "Not our fault", 0],
])("a staff approval waits in the background, and is answered with %s", async (approved, told, runs) => {
  const work = inBackground(undefined, { approver: "staff" });
  const chat = chatWithWork(work);
  await chat.ask("Start");
  expect((await chat.ask("Thanks, I'll wait!")).text).toBe("OK");
  await ann.sees(chat, { status: "completed", needs: ["approval"] });
  const approvalId = callsOf((await tasksOf(chat))[0])[0].approval.id;
  const answer = { type: "approve", approvalId, approved, reason: "Not our fault" };
  expect((await chat.command(answer)).http).toBe(403);
  await chat.crash();
  await ann.command(chat, answer);
  expect(await resultTurn(chat)).toContain(told);
  expect(work.runs).toHaveLength(runs);
  await ann.sees(chat, { needs: [] });
});

test("a result that comes while a person has the chat calls no model, and the agent learns of it later", async () => {
  const slow = gate();
  const chat = chatWithWork(inBackground(() => slow.wait().then(() => "Forty-two")));
  await chat.ask("Start");
  await ann.command(chat, { type: "take-over" });
  slow.open();
  await expect.poll(() => endings(chat)).toHaveLength(1);
  expect(chat.model.requests).toHaveLength(2);
  await ann.command(chat, { type: "hand-back" });
  await chat.ask("And?");
  expect(JSON.stringify(chat.prompt())).toContain("Forty-two");
});

test("a thrown error is the task's result, and an ended task leaves nothing in the journal but its message", async () => {
  const chat = chatWithWork(inBackground(() => Promise.reject(new Error("Out of stock"))));
  await chat.ask("Start");
  expect(await resultTurn(chat)).toContain("Out of stock");
  expect(textOf((await chat.snapshot()).messages.at(-2))).toBe("Background work has failed: work");
  expect(await chat.sql("SELECT 1 FROM journal WHERE body LIKE '%task-commit%'")).toEqual([]);
});
