import { expect, test } from "vitest";
import * as z from "zod";
import { agentTool, defineTool } from "../../src/index.ts";
import {
  call,
  callsOf,
  chatWith,
  comparable,
  forever,
  gate,
  helper,
  readWithSdk,
  refuse,
  spyTool,
  textOf,
} from "./support.ts";

const ask = (name, prompt = "Go", id?) => call(name, { prompt }, id);
const approvalsIn = (message) => callsOf(message).filter(({ state }) => state === "approval-requested");
const approve = (chat, call, approved = true) =>
  chat.command({ type: "approve", approvalId: call.approval.id, approved });

test("sub-agents run side by side with typed input and output, show their progress, and add to the usage", async () => {
  const both = gate();
  const look = spyTool((_, { emit }) => emit({ type: "source-url", url: "https://example.com" }));
  const answers = ({ messages }) =>
    messages.length === 2 ? ["Looking", both.wait, call("look", {}, "same")] : `{"size":${messages[1].content.length}}`;
  const measurer = helper("measurer", answers, { tools: { look }, outputSchema: z.object({ size: z.number() }) });
  const measure = agentTool(measurer, { inputSchema: z.object({ city: z.string() }) });
  const chat = chatWith([[call("measure", { city: "Rome" }), call("measure", { city: "Paris" })], "Done"], {
    tools: { measure },
  });
  const socket = await (await chat.socket()).subscribe();
  const stream = await chat.post("Go");
  await expect.poll(() => both.arrivals).toBe(2);
  both.open();
  const { chunks } = await stream.until();

  await chat.evict();
  const reply = await chat.reply();
  expect(chat.results()).toEqual(['{"size":15}', '{"size":16}']);
  expect(JSON.stringify(chat.prompt())).not.toContain("look");
  expect(chunks).toContainEqual(
    expect.objectContaining({ type: "data-agent", data: { agent: "measurer", steps: 1, text: "Looking" } }),
  );
  expect(
    callsOf(reply)
      .slice(2)
      .map(({ toolName, toolMetadata }) => [toolName, toolMetadata.parent])
      .sort(),
  ).toEqual(
    callsOf(reply)
      .slice(0, 2)
      .map(({ toolCallId }) => ["look", toolCallId])
      .sort(),
  );
  expect(reply.parts.filter(({ type }) => type === "source-url")).toHaveLength(2);
  expect([reply.metadata.usage.inputTokens, (await chat.snapshot()).usage.inputTokens]).toEqual([60, 60]);
  expect([await readWithSdk(chunks), comparable(socket.chat.messages[1])]).toEqual([
    comparable(reply),
    comparable(reply),
  ]);
});

function nested(tools, innerAnswers) {
  const inner = helper("inner", innerAnswers, { tools });
  const middle = helper("middle", [ask("inner"), "Middle done"], { tools: { inner: agentTool(inner) } });
  return { inner, middle, chat: chatWith([ask("middle"), "All done"], { tools: { middle: agentTool(middle) } }) };
}

test("approvals and client tools two levels down reach the person, across a crash, under their own rules", async () => {
  const pay = spyTool(undefined, { needsApproval: true, canApprove: (_, { input }) => input.cents < 100 });
  const locate = defineTool({ inputSchema: z.object({}) });
  const { chat, inner, middle } = nested({ pay, locate }, [
    [call("pay", { cents: 5 }), call("pay", { cents: 500 }), call("locate")],
    "Inner done",
  ]);
  const { message, status } = await chat.ask("Go");
  const [small, large] = approvalsIn(message);
  expect(status).toBe("waiting");
  await expect.poll(chat.alarm).toBeNull();
  await chat.crash();
  expect((await approve(chat, large)).http).toBe(403);
  await approve(chat, large, false);
  await approve(chat, small);
  await chat.reaches("waiting");
  await chat.command({ type: "tool-result", toolCallId: callsOf(message).at(-1).toolCallId, output: "Rome" });
  expect(textOf(await chat.reaches("completed"))).toBe("All done");
  expect(pay.runs).toEqual([{ cents: 5 }]);
  expect(
    inner
      .prompt()
      .slice(-3)
      .map(({ content }) => content),
  ).toEqual(["ok", expect.stringContaining("denied"), "Rome"]);
  expect([inner, middle].map(({ script }) => script.requests.length)).toEqual([2, 2]);
});

test("an approval in one sub-agent is acted on while its neighbour still works", async () => {
  const held = gate();
  const pay = spyTool(undefined, { needsApproval: true });
  const tools = {
    payer: agentTool(helper("payer", [call("pay"), "Paid"], { tools: { pay } })),
    slow: spyTool(held.wait),
  };
  const chat = chatWith([[ask("payer"), call("slow")], "Done"], { tools });
  const stream = await (await chat.post("Go")).until((chunk) => chunk.type === "tool-approval-request");
  await chat.command({ type: "approve", approvalId: stream.chunks.at(-1).approvalId, approved: true });
  await stream.until((chunk) => chunk.output === "Paid");
  held.open();
  expect((await stream.until()).text()).toBe("Done");
});

test("a stop reaches the deepest, closes every call, and the chat goes on", async () => {
  const { chat, inner } = nested({}, [["Deep", forever]]);
  await chat.send("Go");
  await expect.poll(() => inner.script.open).toBe(1);
  await chat.command({ type: "stop" });
  expect(inner.script.open).toBe(0);
  expect(callsOf(await chat.reply()).map(({ state }) => state)).toEqual(["output-error", "output-error"]);
  expect((await chat.ask("Hi")).text).toBe("All done");
});

test("after a crash each level goes on from its own last step, and a caught tool is not run again", async () => {
  const tools = { done: spyTool(), caught: spyTool(forever) };
  const { chat, inner, middle } = nested(tools, [call("done"), call("caught"), ["Lost", forever], "Inner done"]);
  const socket = await (await chat.socket()).subscribe();
  await chat.send("Go");
  await expect.poll(() => tools.caught.runs).toHaveLength(1);
  await chat.crash();
  await expect.poll(() => chat.snapshot().then(() => inner.script.requests)).toHaveLength(3);
  await chat.crash();
  await chat.reaches("completed");
  expect([tools.done.runs.length, tools.caught.runs.length, middle.script.requests.length]).toEqual([1, 1, 2]);
  expect(inner.prompt().at(-1).content).toContain("outcome is unknown");
  expect(middle.prompt().at(-1).content).toBe("Inner done");
  expect((await (await chat.socket()).subscribe(socket.chat)).chat).toEqual(await chat.snapshot());
});

test("a sub-agent that fails, or may not be used, gives its parent an error result", async () => {
  const tools = {
    broken: agentTool(helper("broken", [refuse(402, "No")])),
    staff: agentTool(helper("staff", [], { authorize: () => false })),
  };
  const chat = chatWith([[ask("broken"), ask("staff")], "Sorry"], { tools });
  expect((await chat.ask("Go")).status).toBe("completed");
  expect(chat.results()).toEqual([expect.stringContaining("out of credit"), expect.stringContaining("may not use")]);
});

test("nesting ends at a depth of four", async () => {
  const tools = { deeper: agentTool(() => digger) };
  const digger = helper("digger", ({ messages }) => (messages.length === 1 ? ask("deeper") : messages.at(-1).content), {
    tools,
  });
  const chat = chatWith([ask("deeper"), "Done"], { tools });
  await chat.ask("Go");
  expect([chat.results(), digger.script.requests.length]).toEqual([
    [expect.stringContaining("nested 4 deep at most")],
    8,
  ]);
});

test("withholding a sub-agent's result withholds what it finds and says too", async () => {
  const spy = helper("spy", [call("read"), "The secret is out"], { tools: { read: spyTool(() => "secret") } });
  const chat = chatWith([ask("spy"), "Done"], { tools: { spy: agentTool(spy) }, withhold: { toolResults: ["spy"] } });
  const { chunks } = await (await chat.post("Go")).until();
  expect(chat.results()).toEqual(["The secret is out"]);
  expect(JSON.stringify([chunks, await chat.snapshot(), await chat.json("/trace")])).not.toContain("secret");
});
