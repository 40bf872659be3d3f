import { expect, test } from "vitest";
import { call, forever, textOf, useStage } from "../support/stage.ts";

// One kill catches four chats, each in the middle of another kind of work.

const stage = useStage();
const lost = ["Lost", forever];
const effectsOf = (chat) => chat.effects().map(({ input }) => Object.values(input)[0]);

test("state, sub-agents, handoffs and workflows outlive SIGKILL, and repeat no finished model call or tool", async () => {
  const cart = stage.chat([call("add", { item: "tea" }), call("add", { item: "cake" }), "Done"], { agent: "cart" });
  const ask = call("helper", { prompt: "Go" });
  const nested = stage.chat([
    ask,
    call("work", { n: 1 }),
    ask,
    call("work", { n: 2 }),
    lost,
    "Inner",
    "Middle",
    "Done",
  ]);
  const handed = stage.chat([call("transfer_to_billing"), call("work", { n: 1 }), lost, "Done"], { agent: "triage" });
  const flow = stage.chat([call("work", { n: "inner" }), lost, "Done"], { agent: "pipeline" });
  const chats = [cart, nested, handed, flow];
  cart.holdEffects(({ input }) => input.item === "cake" && forever());
  for (const chat of chats) await chat.send("Go");
  await expect
    .poll(() => [cart.effects(), ...chats.slice(1).map(({ model }) => model.requests)].map(({ length }) => length))
    .toEqual([2, 5, 3, 2]);
  cart.holdEffects(undefined);
  await stage.worker.restart();

  // The second kill comes while the workflow sleeps.
  for (const chat of [cart, nested, handed]) expect(textOf(await chat.reaches("completed"))).toBe("Done");
  await expect.poll(async () => (await flow.reply()).parts.some(({ toolName }) => toolName === "rest")).toBe(true);
  await stage.worker.restart();
  await expect.poll(() => effectsOf(flow)).toEqual([1, "inner", 2]);
  expect(textOf(await flow.reaches("completed"))).toBe("Done");

  expect(chats.map(({ model }) => model.requests.length)).toEqual([3, 8, 4, 3]);
  expect([cart, nested, handed].map(effectsOf)).toEqual([["tea", "cake", "cake"], [1, 2], [1]]);
  expect((await cart.snapshot()).state).toEqual({ items: ["tea", "cake"] });
  expect([handed.prompt()[0].content, (await handed.snapshot()).agent]).toEqual(["Billing", "billing"]);
});

test("a stop closes the connection of a sub-agent four levels down", async ({ annotate }) => {
  const chat = stage.chat([...Array(4).fill(call("helper", { prompt: "Go" })), lost]);
  await chat.send("Go");
  await expect.poll(() => chat.model.requests).toHaveLength(5);
  const askedAt = Date.now();
  await chat.command({ type: "stop" });
  await expect.poll(() => chat.model.open).toBe(0);
  await annotate(`stop reached the deepest sub-agent in ${chat.model.requests[4].closedAt - askedAt} ms.`);
});
