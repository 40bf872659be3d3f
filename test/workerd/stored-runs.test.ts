import { expect, test } from "vitest";
import * as z from "zod";
import { chatMigrations } from "../../src/session/store/migrations.ts";
import { dumpObject, restoreObject } from "./stored-objects.ts";
import { call, callsOf, chatWith, forever, setLimits, spyTool, textOf } from "./support.ts";
import { agents } from "./worker.ts";

// Each file in formats/runs is what one release had stored in the middle of its runs. None may ever change.
const fixtures = import.meta.glob("./formats/runs/*.json", { eager: true, import: "default" });
const current = `./formats/runs/chat-${chatMigrations.length + 1}.json`;
const token = `guest_${"1".repeat(32)}`;

function keptChats(answers, isHung) {
  setLimits({ guestRetentionMs: Number.POSITIVE_INFINITY });
  // Agents are named by their position, which must be the same as in the fixture.
  agents.length = 1;
  const [look, pay, paid, ended] = [spyTool(), spyTool(isHung ? forever : undefined), [], []];
  const options = {
    tools: { look, pay },
    guardrails: { input: (text) => text !== "poison" },
    onRunEnd: () => ended.push(1),
  };
  const workflow = {
    inputSchema: z.object({ amount: z.number() }),
    async run({ input, step }) {
      await step.waitFor("check", { approval: input });
      await step.do("pay", () => paid.push(input.amount));
    },
  };
  return {
    running: chatWith(answers, options, { id: "running", token }),
    waiting: chatWith([], workflow, { id: "waiting", token }),
    look,
    pay,
    paid,
    ended,
  };
}

const stubsOf = ({ running, waiting }) => Promise.all([running.stub(), waiting.stub(), running.store()]);

async function record() {
  const chats = keptChats([[call("look"), call("pay")]], true);
  const { running, waiting } = chats;
  await running.ask("poison");
  await waiting.command({ type: "add-message", message: '{"amount":5000}' });
  await waiting.ask('{"amount":5}');
  await running.send("Pay");
  await expect.poll(async () => callsOf(await running.reply())[0]?.state).toBe("output-available");
  await running.send("Queued", { id: "once" });
  const stored = await Promise.all((await stubsOf(chats)).map(dumpObject));
  for (const chat of [running, waiting]) await chat.json("", { method: "DELETE" });
  return stored;
}

test("the current format has its fixture; without one, this records it", async () => {
  if (!(current in fixtures)) await expect(JSON.stringify(await record())).toMatchFileSnapshot(current);
  expect(Object.keys(fixtures)).toContain(current);
});

test.each(Object.entries(fixtures))("the runs in %s go on, and nothing is done twice", async (_, objects) => {
  const chats = keptChats(["Checked", "Next"], false);
  const { running, waiting, look, pay, paid, ended } = chats;
  for (const [index, stub] of [...(await stubsOf(chats)).entries()].reverse())
    await restoreObject(stub, objects[index]);

  await running.send("Queued", { id: "once" });
  await expect.poll(async () => (await running.texts()).slice(2)).toEqual(["Pay", "Checked", "Queued", "Next"]);
  expect([look.runs, pay.runs, running.results()]).toEqual([
    [],
    [],
    ["ok", expect.stringContaining("outcome is unknown")],
  ]);
  await expect.poll(running.alarm).toBeNull();
  const listed = [await running.inStore("SELECT title FROM chats"), await running.inStore("SELECT words FROM turns")];
  expect([JSON.stringify(listed), ended.length]).toEqual([expect.stringMatching(/^(?!.*poison).*queued/), 2]);

  const [, question, reply] = (await waiting.snapshot()).messages;
  await waiting.command({ type: "delete-message", messageId: question.id });
  await waiting.command({ type: "approve", approvalId: callsOf(reply)[0].approval.id, approved: true });
  expect([textOf(await waiting.reaches("completed")), paid]).toEqual(["", [5]]);
  await expect.poll(waiting.alarm).toBeNull();
});
