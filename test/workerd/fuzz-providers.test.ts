import assert from "node:assert";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { defineAgent } from "../../src/index.ts";
import { modelAt, providers, takeRefusals } from "./provider-models.ts";
import { call, chatWith, forever, refuse, spyTool, think } from "./support.ts";

const follows = (messages, first, second) =>
  messages.some(({ role }, index) => role === second && messages[index - 1]?.role === first);
const callsIn = (messages) => messages.flatMap(({ tool_calls = [] }) => tool_calls);

/** What some server somewhere refuses. Each refusal has the same words, which give no hint. */
const rules = {
  reasoning: (messages) => messages.some((message) => "reasoning_content" in message),
  userAfterTool: (messages) => follows(messages, "tool", "user"),
  sameRoleTwice: (messages) => follows(messages, "user", "user") || follows(messages, "assistant", "assistant"),
  callIds: (messages) => callsIn(messages).some(({ id }) => !/^[a-zA-Z0-9]{9}$/.test(id)),
  images: (messages) => JSON.stringify(messages).includes("image_url"),
  word: (messages) => JSON.stringify(messages).includes("FILTERME"),
  length: (messages) => JSON.stringify(messages).length > 5000,
};

const server = fc.oneof(
  fc.record({ name: fc.constantFrom(...Object.keys(providers)), refuses: fc.constant([]) }),
  fc.record({ name: fc.constant("unknown"), refuses: fc.subarray(Object.keys(rules)) }),
);
const photo = { type: "file", mediaType: "image/png", url: `data:image/png;base64,${btoa("\x89PNG\r\n\x1a\n")}` };

/** Each plays one turn. `say` sets what the model answers next. */
const turns = {
  plain: (chat, say) => say([think("Hm"), "Fine"]) && chat.ask("Question"),
  tool: (chat, say) => say([think("Hm"), "Looking.", call("look")], [think("So"), "Seen"]) && chat.ask("Look"),
  ignoredApproval: (chat, say) => say([think("Hm"), call("look"), call("pay")]) && chat.ask("Pay"),
  handoff: (chat, say) => say([think("Hm"), call("transfer")], [think("So"), "Mine now"]) && chat.ask("Other desk"),
  failure: (chat, say) => say(call("look"), refuse(503, "Down")) && chat.ask("Fail"),
  filtered: (chat) => chat.ask("FILTERME"),
  filteredAnswer: (chat, say) => say("FILTERME") && chat.ask("Say it"),
  long: (chat) => chat.ask("word ".repeat(700)),
  photo: (chat) => chat.ask({ parts: [photo] }),
  unanswered: (chat) => chat.command({ type: "add-message", message: "By the way" }),
  restart: (chat) => chat.snapshot().then(chat.evict),
  changeOfModel: (_chat, _say, world) => world.current++,
  async stop(chat, say) {
    let isHeld = false;
    const hold = () => {
      isHeld = true;
      return forever();
    };
    say([think("Hm"), "Half", hold]);
    await chat.send("Stop this");
    await expect.poll(async () => isHeld || (await chat.snapshot()).status !== "running", { interval: 2 }).toBe(true);
    await chat.command({ type: "stop" });
  },
  async edit(chat) {
    const asked = (await chat.snapshot()).messages.filter(({ role }) => role === "user");
    if (asked.length === 0) return;
    await chat.command({ type: "edit", messageId: asked[asked.length >> 1].id, message: "Edited" });
    await expect.poll(async () => (await chat.snapshot()).status, { interval: 2 }).not.toBe("running");
  },
};

async function play(servers, history, maxPromptTokens) {
  const world = { current: 0, next: [] };
  const say = (...answers) => Object.assign(world, { next: answers });
  const models = servers.map(({ name, refuses }) => {
    const check = ({ messages }) => assert(!refuses.some((rule) => rules[rule](messages)), "Invalid request");
    return modelAt(name, () => world.next.shift() ?? "Answered", { check });
  });
  const shared = {
    model: () => models[world.current % models.length].model,
    tools: { look: spyTool(), pay: spyTool(undefined, { needsApproval: true }) },
    maxRetries: 0,
    maxPromptTokens,
  };
  const other = defineAgent({ name: "other", instructions: "Second desk.", ...shared });
  const chat = chatWith([], {
    instructions: "First desk.",
    handoffs: [{ agent: other, toolName: "transfer" }],
    ...shared,
  });
  const countRequests = () => models.reduce((sum, { script }) => sum + script.requests.length, 0);
  for (const turn of history) await turns[turn](chat, say() && say, world);
  say();
  const before = countRequests();
  expect(await chat.ask("Hello")).toMatchObject({ status: "completed", text: "Answered" });
  expect(countRequests() - before).toBeLessThanOrEqual(10);
  const refusals = takeRefusals();
  // Where the rules are known, nothing is refused at all.
  if (servers.every(({ name }) => name !== "unknown")) expect(refusals).toEqual([]);
}

test("whatever the provider's rules and the history, a harmless message is answered", () => {
  const servers = fc.array(server, { minLength: 1, maxLength: 3 });
  const history = fc.array(fc.constantFrom(...Object.keys(turns)), { minLength: 3, maxLength: 9, size: "max" });
  const property = fc.asyncProperty(servers, history, fc.constantFrom(undefined, 1200), play);
  return fc.assert(property, { seed: 20261221, numRuns: 80, endOnFailure: true });
});
