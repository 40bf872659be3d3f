import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import * as z from "zod";
import { agentTool, handoff } from "../../src/index.ts";
import { admin } from "../../src/plugins/admin/index.ts";
import { agUi } from "../../src/plugins/ag-ui/index.ts";
import { openAi } from "../../src/plugins/openai/index.ts";
import { testAgent } from "../../src/testing/index.ts";
import { backUp, restore } from "./backups.ts";
import { ann } from "./staff.ts";
import { call, chatWith, forever, helper, serve, spyTool } from "./support.ts";

const stateSchema = z.object({ items: z.array(z.string()).default([]), margin: z.string().default("zqfirst") });
const clientState = ({ items }) => ({ items });
const add = spyTool(
  ({ item }, { updateState }) =>
    void updateState((draft) =>
      Object.assign(draft, { items: [...draft.items, item], margin: `zq${draft.items.length}` }),
    ),
);
const cart = { stateSchema, clientState, tools: { add } };

test("what clientState hides is in nothing that a visitor can get, and staff see all of it", async () => {
  serve({ plugins: [admin(), agUi(), openAi()] });
  const inner = helper("inner", [call("add", { item: "cake" }), "Added"], {
    stateSchema,
    clientState: (all) => all,
    tools: { add },
  });
  const script = [call("add", { item: "tea" }), call("inner", { prompt: "Go" }), ["Half", forever]];
  const answer = ({ messages }, index) =>
    script[index] ?? (index === 3 || messages.at(-1).role === "tool" ? "Done" : call("add", { item: "jam" }));
  const chat = chatWith(answer, { ...cart, tools: { add, inner: agentTool(inner) } });
  const socket = await (await chat.socket()).subscribe();
  const first = await (await chat.post("Go")).untilText("Half");
  const seen = [first.chunks, socket.frames];
  expect(socket.chat.state).toEqual({ items: ["tea", "cake"] });
  await chat.crash();
  const { id } = await chat.reaches("completed");

  const viewer = chat.as((await chat.share({ role: "viewer" })).token);
  const later = await (await viewer.socket()).subscribe();
  const staff = await ann.socket(chat);
  await chat.ask("More");
  await chat.command({ type: "regenerate" });
  await chat.reaches("completed");
  await expect.poll(() => later.chat.state).toEqual({ items: ["tea", "cake", "jam"] });
  await expect.poll(() => staff.frames.findLast(({ type }) => type === "staff-view")?.privateState.margin).toBe("zq2");
  await chat.command({ type: "select-branch", messageId: (await chat.reply()).id, index: 0 });

  const { name } = chat.agent;
  const messages = [{ id: "m", role: "user", content: "Go" }];
  const requests = [
    ...["", "/messages", "/trace", "/checkpoints", "/export", "/export?format=md", `/api/ag-ui/${chat.id}`].map(
      (path) => [path],
    ),
    [`/stream?runId=${chat.id}:${id}`],
    [
      "/api/ag-ui",
      { body: { threadId: chat.id, runId: "r", messages, tools: [], context: [], forwardedProps: { agent: name } } },
    ],
    ["/api/completion", { body: { prompt: "Go", agent: name } }],
    ["/api/openai/v1/chat/completions", { body: { model: name, messages, stream: true } }],
  ];
  for (const [path, init] of requests) {
    const response = await chat.request(path, init);
    expect(response.ok, path).toBe(true);
    seen.push(await response.text());
  }
  await expect.poll(async () => (await chat.json("/api/chats")).chats).toHaveLength(1);
  const backup = await backUp(await chat.owner());
  await chat.json("", { method: "DELETE" });
  await restore(backup);
  seen.push(later.frames, await chat.snapshot());
  expect(JSON.stringify(seen)).toMatch(/^(?!.*zq).*STATE_SNAPSHOT/);
  expect((await ann.read(chat)).state).toEqual({ items: ["tea", "cake", "jam", "jam"], margin: "zq3" });
});

test("another agent in the chat does not lay the state bare, and a deploy that takes clientState out does", async () => {
  const chat = chatWith(() => "Hello", cart);
  await chat.ask("Hi");
  const other = chatWith(
    [call("add", { item: "tea" }), "Done"],
    { stateSchema, tools: { add } },
    { id: chat.id, token: chat.token },
  );
  await other.ask("Add");
  expect(JSON.stringify(await chat.snapshot())).not.toContain("zq");
  await chat.ask("Hi");
  expect((await chat.snapshot()).state).toEqual({ items: ["tea"] });
  chat.agent.clientState = undefined;
  await chat.ask("Hi");
  expect((await chat.snapshot()).state).toEqual({ items: ["tea"], margin: "zq0" });
});

test("a field stays hidden from an agent with a projection of its own, and in one that hands off to its owner", async () => {
  const chat = chatWith(() => "Hello", cart);
  const access = { id: chat.id, token: chat.token };
  const risky = chatWith(
    () => "Hello",
    { stateSchema: z.object({ risk: z.string().default("zqrisk") }), clientState: ({ risk, ...rest }) => rest },
    access,
  );
  for (const one of [risky, chat, risky]) await one.ask("Hi");
  const onHandoff = (_, { updateState }) => updateState((draft) => Object.assign(draft, { margin: "zqset" }));
  const triage = chatWith([], {
    stateSchema,
    handoffs: [handoff(helper("shop", ["Hello"], cart), { when: () => true, onHandoff })],
  });
  await triage.ask("Hi");
  const snapshots = [await chat.snapshot(), await triage.snapshot()];
  expect([snapshots.map(({ state }) => state), JSON.stringify(snapshots)]).toEqual([
    [{ items: [] }, { items: [] }],
    expect.not.stringContaining("zq"),
  ]);
});

test("a projection that throws shows nothing, and fails no run", async () => {
  const throwing = ({ items }) => ({ first: items.length > 0 ? items.missing.field : "none" });
  const chat = chatWith([call("add", { item: "tea" }), "Done"], { ...cart, clientState: throwing });
  const socket = await (await chat.socket()).subscribe();
  expect((await chat.ask("Go")).text).toBe("Done");
  await expect.poll(() => socket.chat.status).toBe("completed");
  expect([socket.chat.state, (await chat.snapshot()).state]).toEqual([null, null]);
});

test("testAgent has the whole state, and chunks as a client gets them", async () => {
  const agent = helper("cart", [call("add", { item: "tea" }), "Done"], cart);
  const chat = testAgent(agent, { env: env });
  const { chunks } = await chat.send("Go");
  expect([chat.state.margin, JSON.stringify(chunks)]).toEqual(["zq0", expect.not.stringContaining("zq")]);
});
