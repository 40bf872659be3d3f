import * as ai from "ai";
import * as ai6 from "ai6";
import { describe, expect, onTestFinished, test } from "vitest";
import { PerdureChatTransport } from "../../src/client/index.ts";
import { call, callsOf, comparable, forever, gate, refuse, textOf, think, useStage } from "../support/stage.ts";
import { stockChat } from "../support/stock-chat.ts";

const stage = useStage();

const overHttp = (sdk) => (chat) =>
  new sdk.DefaultChatTransport({ api: `${chat.url}/api/chat`, headers: { authorization: `Bearer ${chat.token}` } });

function overSocket({ url, id, token }) {
  const transport = new ai.WebSocketChatTransport({
    url: `${url}/api/chat/${id}/ws`,
    protocols: ["perdure", `bearer.${token}`],
  });
  onTestFinished(() => transport.close());
  return transport;
}

describe.each([
  ["ai 7, DefaultChatTransport", ai, overHttp(ai)],
  ["ai 7, WebSocketChatTransport", ai, overSocket],
  ["ai 7, PerdureChatTransport", ai, ({ url, token }) => new PerdureChatTransport({ url, token })],
  ["ai 6, DefaultChatTransport", ai6, overHttp(ai6)],
])("%s", (_, sdk, transportFor) => {
  const open = (chat, options = {}) => stockChat(sdk, { id: chat.id, transport: transportFor(chat), ...options });
  const sendAutomaticallyWhen = (state) =>
    sdk.lastAssistantMessageIsCompleteWithToolCalls(state) ||
    sdk.lastAssistantMessageIsCompleteWithApprovalResponses(state);

  /** The client ends ready, with the server's ids, texts and tool states. */
  async function expectInStep(client, chat, texts) {
    const summary = (message) => [
      message.id,
      textOf(message),
      callsOf(message).map(({ state, output }) => [state, output]),
    ];
    await expect
      .poll(() => [client.error, client.status, client.messages.map(textOf)])
      .toEqual([undefined, "ready", texts]);
    expect((await chat.snapshot()).messages.map(summary)).toEqual(client.messages.map(summary));
  }

  test("sends, with reasoning, tools, a file and metadata both ways", async () => {
    const chat = stage.chat([[think("Hm"), "Looking. ", call("work")], "Found.", "Bye."]);
    const client = open(chat);
    const files = [
      { type: "file", mediaType: "text/plain", filename: "a.txt", url: "data:text/plain;base64,SGVsbG8=" },
    ];
    await client.sendMessage(
      { text: "Find", files, metadata: { from: "page" } },
      { body: { agent: "tagged", plan: "pro" } },
    );
    expect(client.messages[1].metadata).toMatchObject({ plan: "pro", stopReason: "end_turn" });
    if (sdk === ai) expect(comparable(client.messages[1])).toEqual(comparable(await chat.reply()));
    await client.sendMessage({ text: "Thanks" });
    await expectInStep(client, chat, ["Find", "Looking. Found.", "Thanks", "Bye."]);
    expect(JSON.stringify(chat.prompt()[0])).toContain("Hello");
    expect((await chat.snapshot()).messages[0].metadata.from).toBe("page");
  });

  test("regenerates and edits, and the earlier versions stay", async () => {
    const chat = stage.chat(["One", "Two", "Three", "Four"]);
    const client = open(chat);
    await client.sendMessage({ text: "Hi" });
    await client.regenerate();
    await client.regenerate();
    await expectInStep(client, chat, ["Hi", "Three"]);
    expect(Object.values((await chat.snapshot()).branches)).toEqual([{ index: 2, count: 3 }]);
    await client.sendMessage({ text: "Hello", messageId: client.messages[0].id });
    await expectInStep(client, chat, ["Hello", "Four"]);
    expect(Object.values((await chat.snapshot()).branches)).toEqual([{ index: 1, count: 2 }]);
  });

  test("answers a client tool from onToolCall, and then an approval", async () => {
    const chat = stage.chat([call("locate"), call("refund"), "Done"]);
    const called = [];
    const client = open(chat, {
      sendAutomaticallyWhen,
      onToolCall({ toolCall: { toolName: tool, toolCallId } }) {
        called.push(tool);
        if (tool === "locate") client.addToolOutput({ tool, toolCallId, output: "Rome" });
      },
    });
    await client.sendMessage({ text: "Go" });
    await expect
      .poll(() => [client.status, callsOf(client.messages[1])[1]?.state])
      .toEqual(["ready", "approval-requested"]);
    await client.addToolApprovalResponse({ id: callsOf(client.messages[1])[1].approval.id, approved: true });
    await expectInStep(client, chat, ["Go", "Done"]);
    expect([called, chat.effects().length, chat.model.requests.length]).toEqual([["locate", "refund"], 1, 3]);
  });

  test("gets a client tool that needs approval only once it is approved, and posts no more than it must", async () => {
    const chat = stage.chat([[call("work"), call("camera")], "Nice"]);
    const called = [];
    const client = open(chat, { sendAutomaticallyWhen, onToolCall: ({ toolCall }) => called.push(toolCall.toolName) });
    await client.sendMessage({ text: "Go" });
    const { toolCallId, approval } = callsOf(client.messages[1])[1];
    expect(called).toEqual(["work"]);
    await client.addToolApprovalResponse({ id: approval.id, approved: true });
    await expect.poll(() => [called, client.status]).toEqual([["work", "camera"], "ready"]);
    expect(sendAutomaticallyWhen(client)).toBe(false);
    await client.addToolOutput({ tool: "camera", toolCallId, output: "A photo" });
    await expectInStep(client, chat, ["Go", "Nice"]);
  });

  test("denies an approval with a reason", async () => {
    const chat = stage.chat([call("refund"), "Understood"]);
    const client = open(chat, { sendAutomaticallyWhen });
    await client.sendMessage({ text: "Go" });
    await client.addToolApprovalResponse({
      id: callsOf(client.messages[1])[0].approval.id,
      approved: false,
      reason: "Too dear",
    });
    await expectInStep(client, chat, ["Go", "Understood"]);
    expect([chat.prompt().at(-1).content, chat.effects()]).toEqual([expect.stringContaining("Too dear"), []]);
  });

  test("resumes after a reload, without onToolCall for a settled call", async () => {
    const held = gate();
    const chat = stage.chat([call("locate", {}, "c1"), ["In ", held.wait, "Rome"]]);
    await chat.ask("Where?");
    await chat.command({ type: "tool-result", toolCallId: "c1", output: "Rome" });
    await expect.poll(() => held.arrivals).toBe(1);
    const called = [];
    const { messages } = await chat.snapshot();
    // ai 6 adds a replay to the reply that it has, so it must start without it.
    const client = open(chat, {
      messages: sdk === ai ? messages : messages.slice(0, -1),
      sendAutomaticallyWhen,
      onToolCall: (event) => called.push(event),
    });
    const resumed = client.resumeStream();
    await expect.poll(() => client.status).toBe("streaming");
    held.open();
    await resumed;
    await expectInStep(client, chat, ["Where?", "In Rome"]);
    await client.resumeStream();
    await expectInStep(client, chat, ["Where?", "In Rome"]);
    expect(called).toEqual([]);
  });

  test("does not send again for ever at the step limit", async () => {
    const chat = stage.chat(() => call("work"));
    const client = open(chat, { sendAutomaticallyWhen });
    await client.sendMessage({ text: "Go" }, { body: { agent: "limited" } });
    await expectInStep(client, chat, ["Go", ""]);
    expect([sendAutomaticallyWhen(client), chat.model.requests.length]).toEqual([false, 3]);
  });

  test("shows a failure, and regenerate recovers from it", async () => {
    const chat = stage.chat([refuse(401, "No"), "Fine"]);
    const client = open(chat);
    await client.sendMessage({ text: "Go" });
    expect([client.status, client.error.message]).toEqual(["error", expect.stringContaining("Check OPENAI_API_KEY")]);
    await client.regenerate();
    await expectInStep(client, chat, ["Go", "Fine"]);
  });
});

test.each([overHttp(ai), overSocket])("a stock stop() only stops listening", async (transportFor) => {
  const held = gate();
  const chat = stage.chat([["One ", held.wait, "two"]]);
  const client = stockChat(ai, { id: chat.id, transport: transportFor(chat) });
  const sent = client.sendMessage({ text: "Go" });
  await expect.poll(() => client.messages.map(textOf)).toEqual(["Go", "One "]);
  await Promise.all([client.stop(), sent]);
  expect((await chat.snapshot()).status).toBe("running");
  held.open();
  expect(textOf(await chat.reaches("completed"))).toBe("One two");
});

test.each([overHttp(ai), overSocket])(
  "an approval inside a sub-agent is answered and sent on by itself",
  async (transportFor) => {
    const chat = stage.chat([call("helper", { prompt: "Refund" }), call("refund"), "Refunded", "All done"]);
    const client = stockChat(ai, {
      id: chat.id,
      transport: transportFor(chat),
      sendAutomaticallyWhen: ai.lastAssistantMessageIsCompleteWithApprovalResponses,
    });
    await client.sendMessage({ text: "Go" });
    const asking = callsOf(client.messages[1]).filter(({ state }) => state === "approval-requested");
    expect(asking).toMatchObject([{ toolName: "refund" }]);
    await client.addToolApprovalResponse({ id: asking[0].approval.id, approved: true });
    await expect.poll(() => [client.status, textOf(client.messages[1])]).toEqual(["ready", "All done"]);
    expect(callsOf(client.messages[1]).map(({ output }) => output)).toEqual(["Refunded", "done"]);
  },
);

test("ai 6 reports an error when a step is withdrawn, and a resume then shows the right reply", async () => {
  const held = gate();
  const chat = stage.chat([
    ["Lost", { cutOff: true }],
    ["Whole", held.wait],
  ]);
  const client = stockChat(ai6, { id: chat.id, transport: overHttp(ai6)(chat) });
  await client.sendMessage({ text: "Go" });
  expect([client.status, client.error.message]).toEqual(["error", expect.stringContaining("reset-step")]);
  client.messages = client.messages.slice(0, -1);
  const resumed = client.resumeStream();
  await expect.poll(() => client.messages.map(textOf)).toEqual(["Go", "Whole"]);
  held.open();
  await resumed;
  expect(client.status).toBe("ready");
});

test("PerdureChatTransport reads on through a cut and a kill, and its stop() stops the server", async () => {
  const held = gate();
  const chat = stage.chat([
    ["One ", held.wait, "lost", forever],
    ["Anew", forever],
  ]);
  const client = stockChat(ai, {
    id: chat.id,
    transport: new PerdureChatTransport({ url: chat.url, token: chat.token }),
  });
  const shows = (text) => expect.poll(() => client.messages.map(textOf)).toEqual(["Go", text]);
  const sent = client.sendMessage({ text: "Go" });
  await shows("One ");
  stage.worker.network.cut();
  held.open();
  await shows("One lost");
  await stage.worker.restart();
  await shows("Anew");
  await Promise.all([client.stop(), sent]);
  expect(textOf(await chat.reaches("stopped"))).toBe("Anew");
  await expect.poll(() => chat.model.open).toBe(0);
});
