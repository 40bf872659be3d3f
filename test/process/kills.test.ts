import { expect, test } from "vitest";
import { connectChat } from "../../src/client/index.ts";
import { call, callsOf, comparable, forever, readWithSdk, textOf, think, useStage } from "../support/stage.ts";

const stage = useStage();

test.for(["main", "responses"])(
  "%s: killed in mid-text, a run goes on by itself with nobody connected",
  async (agent) => {
    const chat = stage.chat(
      [
        [think("Hm"), call("work")],
        ["Lost ", forever],
        ["Whole ", "reply"],
      ],
      { agent },
    );
    const before = await (await chat.post("Go")).untilText("Lost");
    await stage.worker.restart();
    await expect.poll(() => chat.model.requests.length, { timeout: 60_000 }).toBe(3);

    const reply = await chat.reaches("completed");
    expect([textOf(reply), chat.effects().length]).toEqual(["Whole reply", 1]);
    const after = await (await chat.stream("/stream", { headers: { "last-event-id": before.ids.at(-1) } })).until();
    expect(after.chunks[0]).toEqual({ type: "reset-step" });
    expect(await readWithSdk([...before.chunks, ...after.chunks])).toEqual(comparable(reply));
  },
);

test("a connected client sees the reply through a kill, and nothing of what was withdrawn", async () => {
  const chat = stage.chat([["Lost ", forever], "Whole"]);
  const client = connectChat({ url: chat.url, chatId: chat.id, token: chat.token });
  await client.send("Go");
  await expect.poll(() => client.state.messages.map(textOf)).toEqual(["Go", "Lost "]);
  await stage.worker.restart();
  await expect.poll(() => client.state.status).toBe("completed");
  expect(client.state.messages).toEqual((await chat.snapshot()).messages);
  expect(client.state.messages.map(textOf)).toEqual(["Go", "Whole"]);
  client.close();
});

test("killed after tools' effects and before their results, only the idempotent one runs again, with the same key", async () => {
  const chat = stage.chat([[call("work"), call("safe")], "Done"]);
  chat.holdEffects(forever);
  await chat.send("Go");
  await expect.poll(chat.effects).toHaveLength(2);
  chat.holdEffects(undefined);
  await stage.worker.restart();
  const [work, safe] = callsOf(await chat.reaches("completed"));
  expect([work.errorText, safe.output]).toEqual([expect.stringContaining("outcome is unknown"), "done"]);
  const keysOf = (name) => chat.effects().flatMap((effect) => (effect.name === name ? effect.idempotencyKey : []));
  expect([keysOf("work").length, keysOf("safe").length, new Set(keysOf("safe")).size]).toEqual([1, 2, 1]);
});

test("a tool that blocks the process for good was stored before it ran, and so is not run again", async () => {
  const chat = stage.chat([call("spin"), "Sorry"]);
  await chat.send("Go");
  await expect.poll(() => stage.worker.log()).toContain("spinning");
  await stage.worker.restart();
  expect(callsOf(await chat.reaches("completed"))[0].errorText).toContain("outcome is unknown");
});

test("killed between steps, a run repeats neither the model call nor the tool", async () => {
  const chat = stage.chat([call("work"), "Done"], { agent: "slow-between-steps" });
  chat.holdEffects(({ name }) => name === "hook" && forever());
  await chat.send("Go");
  await expect.poll(chat.effects).toHaveLength(2);
  chat.holdEffects(undefined);
  await stage.worker.restart();
  const reply = await chat.reaches("completed");
  expect([textOf(reply), callsOf(reply)[0].output, chat.model.requests.length]).toEqual(["Done", "done", 2]);
  expect(chat.effects().filter(({ name }) => name === "work")).toHaveLength(1);
});

test("what was acknowledged just before a kill is there after it: a queued message and an approval", async () => {
  const chat = stage.chat([call("refund"), "Refunded", "Welcome"]);
  const { message } = await chat.ask("Refund");
  await stage.worker.restart();
  chat.holdEffects(forever);
  await chat.command({ type: "approve", approvalId: callsOf(message)[0].approval.id, approved: true });
  await chat.send("Thanks");
  await stage.worker.restart();
  await chat.reaches("completed");
  expect(await chat.texts()).toEqual(["Refund", "Refunded", "Thanks", "Welcome"]);
  expect(callsOf((await chat.snapshot()).messages[1])[0].approval.approved).toBe(true);
});

test("ten kills during a run of twelve steps: it completes, and no finished step is repeated", async () => {
  const asked = [];
  const chat = stage.chat(({ messages }) => {
    const step = messages.filter(({ role }) => role === "tool").length;
    const isFirstTry = !asked.includes(step);
    asked.push(step);
    if (isFirstTry && step >= 1 && step <= 10) return ["Lost", forever];
    return step < 11 ? call("work", { step }) : "Done";
  });
  await chat.send("Go");
  for (let step = 1; step <= 10; step++) {
    await expect.poll(() => asked).toContain(step);
    await stage.worker.restart();
    await chat.snapshot();
  }
  expect(textOf(await chat.reaches("completed"))).toBe("Done");
  expect(asked).toEqual([0, ...[1, 2, 3, 4, 5, 6, 7, 8, 9, 10].flatMap((step) => [step, step]), 11]);
  expect(chat.effects().map(({ input }) => input.step)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
}, 300_000);
