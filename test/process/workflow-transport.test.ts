import { WorkflowChatTransport } from "@ai-sdk/workflow/client";
import * as ai from "ai";
import { expect, test } from "vitest";
import { call, comparable, forever, gate, pause, textOf, useStage } from "../support/stage.ts";
import { stockChat } from "../support/stock-chat.ts";

const stage = useStage();

/** This transport gives up when a reconnect is refused, so its `fetch` waits for `hold.until`. */
function open(chat, options = {}, chatOptions = {}) {
  const hold = { until: undefined };
  const transport = new WorkflowChatTransport({
    api: `${chat.url}/api/chat`,
    async fetch(url, init) {
      await hold.until;
      return fetch(url, { ...init, headers: { authorization: `Bearer ${chat.token}` } });
    },
    ...options,
  });
  return Object.assign(stockChat(ai, { id: chat.id, transport, ...chatOptions }), { hold });
}

const withChatId = {
  prepareSendMessagesRequest: ({ id, messages, trigger, messageId }) => ({
    body: { id, messages, trigger, messageId },
  }),
};
const shows = (client, text) => expect.poll(() => textOf(client.messages.at(-1) ?? { parts: [] })).toBe(text);

test("with no chat id and no JSON content type, its turns stay in one chat", async () => {
  const chat = stage.chat(["One", "Two"], { id: "first-message" });
  const client = open(chat, {}, { id: "never-sent" });
  await client.sendMessage({ id: "first-message", parts: [{ type: "text", text: "A" }] });
  await client.sendMessage({ text: "B" });
  expect(await chat.texts()).toEqual(["A", "One", "B", "Two"]);
});

test("its message is right after a cut connection and after a crash in mid-step", async () => {
  const held = gate();
  const chat = stage.chat([
    ["First. ", call("work")],
    ["One ", held.wait, "two ", pause(30), "lost", forever],
    ["Second", "."],
  ]);
  const client = open(chat, withChatId);
  const sent = client.sendMessage({ text: "Go" });
  await shows(client, "First. One ");
  stage.worker.network.cut();
  held.open();
  await shows(client, "First. One two lost");
  client.hold.until = stage.worker.restart();
  await sent;
  expect([client.status, textOf(client.messages[1])]).toEqual(["ready", "First. Second."]);
  expect(comparable(client.messages[1])).toEqual(comparable(await chat.reply()));
});

test("a continuation after an approval is counted on its own", async () => {
  const held = gate();
  const chat = stage.chat([
    ["Asking. ", call("refund")],
    ["Re", held.wait, "funded"],
  ]);
  const client = open(chat, withChatId, {
    sendAutomaticallyWhen: ai.lastAssistantMessageIsCompleteWithApprovalResponses,
  });
  await client.sendMessage({ text: "Go" });
  await client.addToolApprovalResponse({ id: client.messages[1].parts.at(-1).approval.id, approved: true });
  await shows(client, "Asking. Re");
  stage.worker.network.cut();
  held.open();
  await expect.poll(() => client.status).toBe("ready");
  expect(textOf(client.messages[1])).toBe("Asking. Refunded");
});

test("it resumes by chat id, from the start or from a negative index", async () => {
  const held = gate();
  const chat = stage.chat([
    ["Early. ", call("work")],
    ["Late", held.wait, "r."],
  ]);
  const { chunks } = await (await chat.post("Go")).untilText("Late");
  const { headers, body } = await chat.request("/stream?startIndex=-3");
  await body.cancel();
  expect(headers.get("x-workflow-stream-tail-index")).toBe(String(chunks.length - 1));

  const [whole, tail] = [open(chat), open(chat, { initialStartIndex: -3 })];
  const resumed = Promise.all([whole.resumeStream(), tail.resumeStream()]);
  await Promise.all([shows(whole, "Early. Late"), shows(tail, "Late")]);
  stage.worker.network.cut();
  held.open();
  await resumed;
  expect([whole, tail].map((client) => textOf(client.messages.at(-1)))).toEqual(["Early. Later.", "Later."]);
});
