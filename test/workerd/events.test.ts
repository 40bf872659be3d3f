import { env } from "cloudflare:workers";
import { expect, onTestFinished, test, vi } from "vitest";
import { agentTool, sendCommand } from "../../src/index.ts";
import {
  call,
  callsOf,
  chatWith,
  forever,
  gate,
  helper,
  provider,
  refuse,
  serve,
  signToken,
  spyTool,
  tablesQuery,
} from "./support.ts";

function listen(handle = (_event): unknown => undefined) {
  const events = [];
  serve({ onEvent: (event) => Promise.resolve(handle(event)).then(() => events.push(event)) });
  return Object.assign(events, { types: () => events.map(({ type }) => type) });
}

test("each event has its data, comes in order, and can be answered with sendCommand", async () => {
  const events = listen(
    ({ type, owner, chatId, data: { approvalId } }) =>
      type === "approval.requested" &&
      sendCommand(env, { owner, chatId, command: { type: "approve", approvalId, approved: true } }),
  );
  const payer = helper("payer", [call("pay", { amount: 5 }), "Paid"], {
    tools: { pay: spyTool(undefined, { needsApproval: true }) },
  });
  const chat = chatWith([call("payer", { prompt: "Pay" }), "Done", "Again", refuse(401, "No"), ["Half", forever]], {
    tools: { payer: agentTool(payer) },
  });
  await chat.send("Pay");
  const reply = await chat.reaches("completed");
  await chat.command({ type: "feedback", messageId: reply.id, rating: "down", comment: "Slow" });
  await chat.command({ type: "resume", checkpointId: `${reply.id}:1` });
  await chat.reaches("completed");
  await chat.ask("Fail");
  await (await chat.post("Long")).untilText("Half");
  await chat.json("", { method: "DELETE" });

  await expect.poll(() => chat.sql(tablesQuery)).toEqual([]);
  expect([...events]).toMatchObject([
    {
      type: "approval.requested",
      data: { approvalId: callsOf(reply)[1].approval.id, toolName: "pay", input: { amount: 5 } },
    },
    { type: "run.completed", data: { messageId: reply.id, usage: reply.metadata.usage } },
    { type: "feedback.given", data: { messageId: reply.id, rating: "down", comment: "Slow" } },
    { type: "run.completed" },
    { type: "run.failed", data: { code: "MODEL_AUTH" } },
    { type: "run.stopped" },
    { type: "chat.deleted" },
  ]);
  expect(events[0]).toMatchObject({ at: expect.any(Number), owner: await chat.owner(), chatId: chat.id });
  expect([new Set(events.map(({ id }) => id)).size, await chat.alarm()]).toEqual([7, null]);
});

test("an onEvent that throws gets the event again, also after the chat is erased, and holds up no other receiver", async () => {
  const [attempts, posted, ended] = [[], [], []];
  let isDown = true;
  const events = listen(({ id }) => attempts.push(id) && isDown && Promise.reject(new Error("Down")));
  Object.assign(env, { WEBHOOK_URL: "https://hooks.test/", WEBHOOK_SECRET: "whsec_c2VjcmV0" });
  vi.stubGlobal("fetch", async (url, init) =>
    url === env.WEBHOOK_URL ? posted.push(JSON.parse(init.body).type) && new Response() : provider.fetch(url, init),
  );
  onTestFinished(() => void [delete env.WEBHOOK_URL, vi.stubGlobal("fetch", provider.fetch)]);
  const chat = chatWith(["Secret answer", "Two"], { onRunEnd: ({ message }) => ended.push(message.id) });
  await chat.ask("One");
  await chat.ask("Two");
  await expect.poll(() => [posted.length, ended.length]).toEqual([2, 2]);
  await chat.json("", { method: "DELETE" });
  await expect.poll(() => posted.at(-1)).toBe("chat.deleted");
  expect([await chat.texts(), await chat.sql("SELECT * FROM journal"), events.length]).toEqual([[], [], 0]);

  await chat.crash();
  isDown = false;
  await expect.poll(events.types).toEqual(["run.completed", "run.completed", "chat.deleted"]);
  expect(attempts.filter((id) => id === events[0].id).length).toBeGreaterThan(1);
  await expect.poll(() => chat.sql(tablesQuery)).toEqual([]);
});

test.each(["stop", "send", "regenerate", "delete-message"])(
  "a wait for approval that %s ends is told as a stopped run",
  async (type) => {
    const events = listen();
    const chat = chatWith([call("pay"), forever], { tools: { pay: spyTool(undefined, { needsApproval: true }) } });
    const { id: messageId } = (await chat.ask("Pay")).message;
    await chat.command({ type, ...(type === "send" ? { message: "No" } : { messageId }) });
    await expect
      .poll(() => [...events])
      .toMatchObject([{ type: "approval.requested" }, { type: "run.stopped", data: { messageId } }]);
    await chat.json("", { method: "DELETE" });
    await expect.poll(() => chat.sql(tablesQuery)).toEqual([]);
  },
);

test("an event that fails for three days is given up, and the next gets its turn", async () => {
  const events = listen(({ type }) => type === "run.completed" && Promise.reject(new Error("Never")));
  const chat = chatWith(["Hi"]);
  await chat.command({ type: "feedback", messageId: (await chat.ask("Hello")).message.id, rating: "up" });
  await expect.poll(() => chat.sql("SELECT 1 FROM outbox WHERE failures > 0")).toHaveLength(1);
  await chat.sql("UPDATE outbox SET addedAt = addedAt - 3 * 86400000");
  await chat.crash();
  await expect.poll(events.types).toEqual(["feedback.given"]);
  await expect.poll(chat.alarm).toBeNull();
});

test("with no WEBHOOK_SECRET nothing is posted, and the event waits for one", async () => {
  const log = [];
  serve({ logger: (entry) => log.push(entry) });
  Object.assign(env, { WEBHOOK_URL: "https://hooks.test/", WEBHOOK_SECRET: undefined });
  onTestFinished(() => void delete env.WEBHOOK_URL);
  const chat = chatWith(["Hi"]);
  await chat.ask("Hello");
  const named = {
    chatId: chat.id,
    userId: (await chat.owner()).id,
    message: expect.stringContaining("needs WEBHOOK_SECRET"),
  };
  await expect.poll(() => log.find(({ level }) => level === "error")).toMatchObject(named);
  expect(await chat.sql("SELECT receiver FROM outbox")).toEqual([{ receiver: "webhook" }]);
});

test("a chat that moves takes its undelivered events along, and says where it is", async () => {
  let isDown = true;
  const events = listen(() => isDown && Promise.reject(new Error("Down")));
  const guest = chatWith(["One", "Two"]);
  await guest.ask("One");
  await expect.poll(async () => (await guest.json("/api/chats")).chats).toHaveLength(1);
  const user = guest.as(await signToken({ sub: "mover" }));
  await user.json("/api/me/adopt", { body: { guestToken: guest.token } });
  isDown = false;
  await user.ask("Two");
  await expect.poll(events.types).toEqual(["run.completed", "chat.moved", "run.completed"]);
  const owner = { id: "mover", kind: "user" };
  expect(events.slice(1)).toMatchObject([{ owner: await guest.owner(), data: { owner, chatId: guest.id } }, { owner }]);
});

test("onRunEnd is called again after a crash, with the reply as it was when that run ended", async () => {
  const calls = [];
  const first = gate();
  const onRunEnd = ({ message }) => calls.push(message.metadata.status) === 1 && first.wait();
  const chat = chatWith([refuse(401, "No"), "Hi"], { onRunEnd });
  await chat.ask("Hello");
  await chat.command({ type: "retry" });
  await chat.reaches("completed");
  await chat.crash();
  await chat.snapshot();
  await expect.poll(() => calls).toEqual(["failed", "failed", "completed"]);
});

test("an event costs two rows, and with no listener none", async () => {
  const rowsOfTurn = async () => {
    const chat = chatWith(() => "Hi");
    const rowsAfterTurn = async () => {
      await chat.ask("Hello");
      await expect.poll(chat.alarm).toBeNull();
      return (await chat.meter()).rows;
    };
    const before = await rowsAfterTurn();
    return (await rowsAfterTurn()) - before;
  };
  const plain = await rowsOfTurn();
  listen();
  expect([plain, await rowsOfTurn()]).toEqual([7, 9]);
});
