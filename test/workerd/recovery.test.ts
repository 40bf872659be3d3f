import { expect, test } from "vitest";
import { call, chatWith, forever, spyTool, textOf } from "./support.ts";
import { agents } from "./worker.ts";

test("crashes with no progress between them fail the run visibly, and it can be retried", async () => {
  const chat = chatWith((_, index) => (index < 6 ? ["Trying", forever] : "Done"));
  await chat.send("Go");
  for (let attempts = 1; attempts <= 6; attempts++) {
    await expect
      .poll(async () => [(await chat.snapshot()).status, chat.model.requests.length])
      .toEqual(["running", attempts]);
    await chat.crash();
  }
  const failed = await chat.reaches("failed");
  expect([failed.metadata.error.code, textOf(failed)]).toEqual(["RECOVERY_FAILED", ""]);
  await chat.command({ type: "retry" });
  expect(textOf(await chat.reaches("completed"))).toBe("Done");
});

test("queued messages outlive a crash", async () => {
  const chat = chatWith([["Lost", forever], "One", "Two"]);
  await (await chat.post("A")).untilText("Lost");
  await chat.send("B");
  await chat.crash();
  await chat.reaches("completed");
  expect(await chat.texts()).toEqual(["A", "One", "B", "Two"]);
});

test("no cursor is used twice, even if more events were sent than one block holds", async () => {
  const noisy = spyTool((_, { emit }) => {
    for (let n = 0; n < 2500; n++) emit({ type: "data-tick", data: n, transient: true });
    return forever();
  });
  const chat = chatWith([call("noisy"), "Done"], { tools: { noisy } });
  const before = await (await chat.post("Go")).until((chunk) => chunk.data === 2499);
  await chat.crash();
  const after = await (await chat.stream("/stream", { headers: { "last-event-id": before.ids.at(-1) } })).until();
  expect(after.chunks[0]).toMatchObject({ type: "tool-output-error" });
  expect(after.ids[0]).toBeGreaterThan(before.ids.at(-1));
});

test("a run whose agent is gone after a deploy ends with a clear error", async () => {
  const chat = chatWith([["Going", forever]]);
  await (await chat.post("Go")).untilText("Going");
  agents[agents.indexOf(chat.agent)] = { name: "renamed" };
  await chat.crash();
  expect((await chat.reaches("failed")).metadata.error).toMatchObject({ code: "UNKNOWN_AGENT" });
});

test("data of a newer format is refused and left untouched", async () => {
  const chat = chatWith(["Hello"]);
  await chat.ask("Hi");
  await chat.sql("UPDATE format SET version = version + 1");
  await chat.evict();
  expect(await chat.ask("Again")).toMatchObject({ http: 500, code: "FORMAT_TOO_NEW" });
  await chat.sql("UPDATE format SET version = version - 1");
  expect(await chat.texts()).toEqual(["Hi", "Hello"]);
});

// An object is back at once, unlike a process, so without a client this is the longest that a run can lie still.
test.for([
  ["nobody connected", () => {}],
  ["a client", (chat) => chat.snapshot()],
])("after a crash a run goes on, with %s", async ([who, connect], { annotate }) => {
  const chat = chatWith([["Lost", forever], "Whole"]);
  await (await chat.post("Go")).untilText("Lost");
  await chat.crash();
  const crashedAt = Date.now();
  await connect(chat);
  await expect.poll(() => chat.model.requests).toHaveLength(2);
  await annotate(`With ${who}, a run went on ${chat.model.requests[1].at - crashedAt} ms after a crash.`);
  expect(textOf(await chat.reaches("completed"))).toBe("Whole");
});

test("a run whose tool is gone after a deploy ends with a clear error, and the chat goes on", async () => {
  const chat = chatWith([call("old"), "Hello"], { tools: { old: spyTool(undefined, { needsApproval: true }) } });
  const { message } = await chat.ask("Go");
  chat.agent.tools = {};
  await chat.command({ type: "approve", approvalId: message.parts[1].approval.id, approved: true });
  expect((await chat.reaches("failed")).metadata.error).toEqual({
    code: "UNKNOWN_TOOL",
    error: expect.stringContaining('"old"'),
  });
  expect((await chat.ask("Hi")).text).toBe("Hello");
});

test("a tool that runs again after a crash adds its sources and data parts once", async () => {
  const search = spyTool(
    (_, { emit }) => {
      emit({ type: "source-url", url: "https://example.com" });
      emit({ type: "data-hit", data: 1 });
      return search.runs.length === 1 ? forever() : "ok";
    },
    { idempotent: true },
  );
  const chat = chatWith([call("search"), "Done"], { tools: { search } });
  await (await chat.post("Go")).until((chunk) => chunk.type === "data-hit");
  await chat.crash();
  expect((await chat.reaches("completed")).parts.slice(2, -2)).toMatchObject([
    { type: "source-url" },
    { type: "data-hit" },
  ]);
});
