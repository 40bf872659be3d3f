import * as fc from "fast-check";
import { expect, test } from "vitest";
import * as z from "zod";
import { agentTool, applyPatch } from "../../src/index.ts";
import { call, chatWith, gate, helper, spyTool } from "./support.ts";

const stateSchema = z.object({ items: z.array(z.string()).max(3).default([]), note: z.string().optional() });
const adding = (wait = () => {}) =>
  spyTool(async ({ item }, { updateState }) => {
    updateState((draft) => draft.items.push(item));
    await wait(item);
  });
const add = (item) => call("add", { item });
const stateIn = async (chat) => (await chat.snapshot()).state;
const patchesIn = (items) => items.filter(({ type }) => type === "data-state-patch").map(({ data }) => data);

test("state starts from its defaults, streams as patches, reaches the agent's functions and lasts", async () => {
  const chat = chatWith([add("tea"), "One", "Two"], {
    stateSchema,
    tools: { add: adding() },
    instructions: ({ state }) => `Cart: ${state.items}`,
  });
  const socket = await (await chat.socket()).subscribe();
  const { chunks } = await (await chat.post("Go")).until();
  expect(patchesIn(chunks)).toEqual([
    [{ op: "replace", path: "", value: { items: [] } }],
    [{ op: "add", path: "/items/0", value: "tea" }],
  ]);
  await chat.evict();
  await chat.ask("And?");
  expect([chat.prompt()[0].content, await stateIn(chat)]).toEqual(["Cart: tea", { items: ["tea"] }]);
  await expect.poll(() => socket.chat).toEqual(await chat.snapshot());
});

test("parallel tools and sub-agents that append to one array lose nothing, and the one that overfills it fails", async () => {
  const all = gate();
  const tools = { add: adding(() => (all.arrivals === 3 ? all.open() : all.wait())) };
  const packer = helper("packer", [add("d"), "Packed"], { tools });
  const chat = chatWith([[add("a"), add("b"), add("c"), call("pack", { prompt: "Go" })], "Done"], {
    stateSchema,
    tools: { ...tools, pack: agentTool(packer) },
  });
  const { message } = await chat.ask("Go");
  const { items } = await stateIn(chat);
  const failed = message.parts.filter(({ state }) => state === "output-error");
  expect([...items, ...failed.map(({ input }) => input.item)].sort()).toEqual(["a", "b", "c", "d"]);
  expect(failed).toMatchObject([{ errorText: expect.stringContaining("The state would not be valid: items") }]);
  expect(patchesIn(message.parts).reduce(applyPatch, null)).toEqual({ items });
});

test("a tool that fails after a change leaves the state as it was", async () => {
  const chat = chatWith([add("tea"), "Sorry"], {
    stateSchema,
    tools: { add: adding(() => Promise.reject(new Error("No"))) },
  });
  await chat.ask("Go");
  expect(await stateIn(chat)).toEqual({ items: [] });
});

test("a checkpoint, a new version and a branch each restore their state", async () => {
  const chat = chatWith([add("a"), "One", add("b"), add("c"), "Two", "From b", "Anew"], {
    stateSchema,
    tools: { add: adding() },
  });
  const socket = await (await chat.socket()).subscribe();
  const after = async (command, items) => {
    await chat.command(command);
    await chat.reaches("completed");
    await chat.evict();
    expect(await stateIn(chat)).toEqual({ items });
    await expect.poll(() => socket.chat.state).toEqual({ items });
  };
  await chat.ask("First");
  const { message } = await chat.ask("Second");
  await after({ type: "resume", checkpointId: `${message.id}:1` }, ["a", "b"]);
  await after({ type: "regenerate" }, ["a"]);
  expect(patchesIn((await chat.reply()).parts).reduce(applyPatch, { items: ["stale"] })).toEqual({ items: ["a"] });
  await after({ type: "select-branch", messageId: message.id }, ["a", "b", "c"]);
});

test("the request gives the first state only where the agent allows it, and only once", async () => {
  const state = { note: "From the page" };
  expect(await chatWith([], { stateSchema }).ask("Hi", { state })).toMatchObject({
    http: 400,
    error: expect.stringContaining('takes no "state"'),
  });
  const chat = chatWith(["One", "Two"], { stateSchema, stateFromRequest: true });
  expect(await chat.ask("Hi", { state: { items: 1 } })).toMatchObject({
    http: 400,
    error: expect.stringContaining("items"),
  });
  await chat.ask("Hi", { state });
  await chat.ask("Again", { state: { note: "Later" } });
  expect(await stateIn(chat)).toEqual({ items: [], ...state });
});

test("after a deploy, a new field gets its default, and state that no longer fits does not block the chat", async () => {
  const chat = chatWith([add("tea"), "One", "Two", "Three"], { stateSchema, tools: { add: adding() } });
  await chat.ask("Go");
  chat.agent.stateSchema = stateSchema.extend({ count: z.number().default(0) });
  await chat.ask("Go");
  expect(await stateIn(chat)).toEqual({ items: ["tea"], count: 0 });
  chat.agent.stateSchema = z.object({ items: z.number().default(0) });
  expect((await chat.ask("Go")).text).toBe("Three");
});

test("whatever a recipe does, its patches lead to the stored state", async () => {
  const recipes = {
    shift: (draft) => draft.list.shift(),
    splice: (draft) => draft.list.splice(1, 1, "x", "y"),
    empty: (draft) => draft.list.splice(0),
    push: (draft) => draft.list.push({ at: new Date(0) }),
    odd: (draft) => Object.assign(draft, { "a/b~c": [draft.list.length] }),
    remove: (draft) => delete draft["a/b~c"],
    undefine: (draft) => Object.assign(draft, { "a/b~c": undefined }),
  };
  const change = spyTool(({ names }, { updateState }) => names.map((name) => updateState(recipes[name])).length);
  const schema = z.looseObject({ list: z.array(z.unknown()).default([1, 2, 3, 4]) });
  const property = fc.asyncProperty(
    fc.array(fc.constantFrom(...Object.keys(recipes)), { maxLength: 6 }),
    async (names) => {
      const chat = chatWith([call("change", { names }), "Done"], { stateSchema: schema, tools: { change } });
      const { message } = await chat.ask("Go");
      const expected = { list: [1, 2, 3, 4] };
      for (const name of names) recipes[name](expected);
      expect([await stateIn(chat), patchesIn(message.parts).reduce(applyPatch, null)]).toEqual(
        Array(2).fill(JSON.parse(JSON.stringify(expected))),
      );
    },
  );
  await fc.assert(property, { seed: 20261221, numRuns: 30 });
});

test("an agent whose schema the state does not fit is neither handed to nor asked, and the state stays", async () => {
  const other = helper("other", [], { stateSchema: z.object({ items: z.number().default(0) }) });
  const answers = [add("tea"), [call("transfer_to_other"), call("ask", { prompt: "Go" })], "Sorry"];
  const chat = chatWith(answers, { stateSchema, handoffs: [other], tools: { add: adding(), ask: agentTool(other) } });
  await chat.ask("Go");
  expect([chat.results().slice(1), await stateIn(chat)]).toEqual([
    Array(2).fill(expect.stringContaining("does not fit")),
    { items: ["tea"] },
  ]);
});
