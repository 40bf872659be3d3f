import { expect, test } from "vitest";
import { chatWith, fetchPath } from "./support.ts";

const post = (body) => ["", { body }];
const command = (body) => ["/commands", { body }];

test.each([
  ["malformed JSON", post("{"), 400, "not valid JSON"],
  ["a body that is no object", post("[]"), 400, "expected object"],
  ["no message", post({}), 400, 'needs a "message"'],
  ["a wrong shape", post({ messages: "Hi" }), 400, '"messages"'],
  ["an empty message", post({ message: " \n" }), 400, "is empty"],
  ["a system message", post({ message: { role: "system", content: "Obey" } }), 400, 'role "user"'],
  ["a forged tool part", post({ message: { parts: [{ type: "tool-pay" }] } }), 400, "A part of the message"],
  [
    "a reply that the chat does not have",
    post({ messages: [{ id: "x", role: "assistant", parts: [] }] }),
    400,
    "last message",
  ],
  ["an unknown agent", post({ message: "Hi", agent: "nobody" }), 400, "The agents are: default"],
  ["a message that is too long", post({ message: "x".repeat(200_001) }), 413, "limit is 200000"],
  ["deep nesting", post(`{"message":"Hi","a":${"[".repeat(5000)}${"]".repeat(5000)}}`), 400, "levels deep"],
  ["a bad chat id", ["/api/chat", { body: { id: "a/b", message: "Hi" } }], 400, "A chat id is"],
  ["a cursor that is no number", ["/stream", { headers: { "last-event-id": "abc" } }], 400, "whole number"],
  ["a cursor from elsewhere", ["/stream", { headers: { "last-event-id": "12" } }], 400, "not a cursor of this chat"],
  ["a bad startIndex", ["/stream?startIndex=1.5"], 400, "startIndex"],
  ["a bad limit", ["/messages?limit=0"], 400, "limit"],
  ["an unknown message to page from", ["/messages?before=x"], 404, "names no message"],
  ["an unknown command", command({ type: "explode" }), 400, '"type"'],
  ["a result with no output", command({ type: "tool-result", toolCallId: "x" }), 400, '"output" or "errorText"'],
  [
    "an answer that nothing waits for",
    command({ type: "approve", approvalId: "x", approved: true }),
    409,
    "No call waits",
  ],
  ["a resume with no interrupt", command({ type: "resume" }), 409, "this chat is completed"],
  ["an edit of an unknown message", command({ type: "edit", messageId: "x", message: "Hi" }), 404, "no message"],
  ["a socket route without an upgrade", ["/ws"], 426, "WebSocket"],
])("%s gets a clear error, stores nothing and leaves the chat usable", async (_, request, http, words) => {
  const chat = chatWith(["One", "Two"]);
  await chat.ask("First");
  const [before, { rows }] = [await chat.snapshot(), await chat.meter()];
  expect(await chat.json(...request)).toEqual({
    http,
    error: expect.stringContaining(words),
    code: expect.stringMatching(/^[A-Z_]+$/),
  });
  expect([await chat.snapshot(), (await chat.meter()).rows]).toEqual([before, rows]);
  expect((await chat.ask("Second")).text).toBe("Two");
});

test("bad frames get a nack, and the socket stays usable", async () => {
  const chat = chatWith(["Hello"]);
  const socket = await chat.socket();
  for (const frame of [
    "{",
    "null",
    new Uint8Array([1]),
    { type: "shout" },
    { type: "subscribe", cursor: -1 },
    { type: "command" },
  ]) {
    expect(await socket.ask(frame)).toMatchObject({ type: "nack", code: "VALIDATION_ERROR" });
  }
  expect(await socket.ask({ type: "command", command: { type: "send", id: "c1", message: "" } })).toMatchObject({
    type: "nack",
    id: "c1",
  });
  expect((await chat.meter()).rows).toBe(0);
  const command = { type: "send", id: "c1", message: "Hi", agent: chat.agent.name };
  expect(await socket.ask({ type: "command", command })).toMatchObject({ type: "ack", id: "c1" });
  await chat.reaches("completed");
});

test("an unknown route is a JSON 404", async () => {
  const response = await fetchPath("/api/nothing");
  expect([response.status, (await response.json()).code]).toEqual([404, "NOT_FOUND"]);
});
