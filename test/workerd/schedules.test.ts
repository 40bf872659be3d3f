import { expect, onTestFinished, test, vi } from "vitest";
import { reminderTools } from "../../src/index.ts";
import { call, callsOf, chatWith, forever, spyTool, textOf } from "./support.ts";

const scheduling = () => spyTool((input, { schedules }) => schedules.create({ message: "Ring", ...input }));

test("a reminder starts a turn by itself, once, and then leaves no alarm", async () => {
  const chat = chatWith([call("setReminder", { text: "Stretch", inMinutes: 0.02 }), "Set", "Time to stretch"], {
    tools: reminderTools(),
  });
  await chat.ask("Remind me");
  await chat.crash();
  await expect.poll(() => chat.model.requests).toHaveLength(3);
  await chat.reaches("completed");
  const [due, reply] = (await chat.snapshot()).messages.slice(2);
  expect([textOf(due), due.metadata.schedule, textOf(reply)]).toEqual([
    expect.stringContaining("Stretch"),
    expect.stringMatching(/^sch_/),
    "Time to stretch",
  ]);
  await expect.poll(chat.alarm).toBeNull();
});

test("reminders are set in the user's time zone, listed and cancelled", async () => {
  const idOf = ({ messages }) => JSON.parse(messages.at(-1).content).reminders[0].id;
  const answers = [
    call("setReminder", { text: "Call", at: "2099-07-01T09:00" }),
    "Set",
    call("listReminders"),
    undefined,
    "Gone",
  ];
  const chat = chatWith((request, index) => answers[index] ?? call("cancelReminder", { id: idOf(request) }), {
    tools: reminderTools(),
  });
  await chat.ask("Remind me", { context: { timeZone: "Europe/Berlin" } });
  await expect.poll(chat.alarm).toBe(Date.parse("2099-07-01T07:00Z"));
  await chat.ask("Cancel it");
  await expect.poll(chat.alarm).toBeNull();
});

test("a cron keeps its local time across a change of the clocks, and missed times count as one", async () => {
  const chat = chatWith([call("plan", { cron: "0 9 * * *", timeZone: "America/New_York" }), "Set", "Morning"], {
    tools: { plan: scheduling() },
  });
  const now = vi.spyOn(Date, "now").mockReturnValue(Date.parse("2099-03-01T00:00Z"));
  onTestFinished(() => now.mockRestore());
  const { message } = await chat.ask("Go");
  expect(callsOf(message)[0].output.at).toBe(Date.parse("2099-03-01T14:00Z"));
  now.mockReturnValue(Date.parse("2099-03-10T00:00Z"));
  await chat.ring();
  await chat.reaches("completed");
  await expect.poll(chat.alarm).toBe(Date.parse("2099-03-10T13:00Z"));

  expect(await chat.texts()).toEqual(["Go", "Set", "Ring", "Morning"]);
});

test("a schedule that is due waits behind an approval, and does not close it", async () => {
  const tools = {
    plan: spyTool((_, { schedules }) => schedules.create({ message: "Ring", at: Date.now() + 50 })),
    pay: spyTool(undefined, { needsApproval: true }),
  };
  const chat = chatWith([[call("plan"), call("pay")], "Paid", "Rung"], { tools });
  const { message } = await chat.ask("Go");
  await expect.poll(async () => (await chat.snapshot()).queue).toHaveLength(1);
  await chat.command({ type: "approve", approvalId: callsOf(message)[1].approval.id, approved: true });
  await expect.poll(chat.texts).toEqual(["Go", "Paid", "Ring", "Rung"]);
});

test("bad schedules are refused with the reason, and a chat has twenty at most", async () => {
  const bad = [
    {},
    { at: "2001-01-01T00:00" },
    { at: "tomorrow" },
    { at: "2099-02-30T09:00" },
    { cron: "* * * * * *" },
    { cron: "61 * * * *" },
    { cron: "0 9 * * *", timeZone: "Mars/Base" },
  ];
  const good = Array(21).fill({ at: "2099-01-01T00:00Z" });
  const chat = chatWith([[...bad, ...good].map((input) => call("plan", input)), "Done"], {
    tools: { plan: scheduling() },
  });
  await chat.ask("Go");
  expect(chat.results().slice(0, 7)).toEqual(Array(7).fill(expect.stringContaining("The schedule is not valid")));
  expect(
    chat
      .results()
      .slice(7)
      .filter((result) => result.startsWith("Error")),
  ).toEqual([expect.stringContaining("20 schedules at most")]);
  await chat.json("", { method: "DELETE" });
  expect(await chat.alarm()).toBeNull();
});

test("a tool that runs again after a crash does not make its schedule twice", async () => {
  const plan = spyTool(
    async (_, { schedules }) => {
      await schedules.create({ message: "Ring", at: "2099-01-01T00:00Z" });
      return plan.runs.length === 1 ? forever() : (await schedules.list()).length;
    },
    { idempotent: true },
  );
  const chat = chatWith([call("plan"), "Done"], { tools: { plan } });
  await chat.send("Go");
  await expect.poll(() => chat.sql("SELECT id FROM schedules")).toHaveLength(1);
  await chat.crash();
  expect(callsOf(await chat.reaches("completed"))[0].output).toBe(1);
});

test("the server adds messages with no model call, behind a run that is under way; a client only its own", async () => {
  const chat = chatWith([["One", forever], "Two"], { guardrails: { input: (text) => !text.includes("shipped") } });
  const socket = await (await chat.socket()).subscribe();
  await chat.fromServer({ type: "add-message", role: "assistant", message: "Welcome" });
  expect(await chat.command({ type: "add-message", role: "assistant", message: "Forged" })).toMatchObject({
    http: 403,
  });
  await (await (await chat.post("Hi")).untilText("One")).close();
  await chat.fromServer({ type: "add-message", role: "assistant", message: "It has shipped" });
  await chat.command({ type: "stop" });
  expect(chat.model.requests).toHaveLength(1);
  await chat.evict();
  await chat.fromServer({ type: "send", message: "From a webhook" });
  await chat.reaches("completed");
  expect(
    chat
      .prompt()
      .slice(1)
      .map(({ content }) => content),
  ).toEqual(["Welcome", "Hi", "One", "It has shipped", "From a webhook"]);
  await expect.poll(() => socket.chat).toEqual(await chat.snapshot());
});
