import { userMessage } from "../support.ts";

// Valid input of each kind, to be mutated. `known` has ids that the chat really holds.

const file = { type: "file", url: "data:text/plain;base64,SGk=", mediaType: "text/plain", filename: "a.txt" };
const rich = { id: "rich", role: "user", parts: [{ type: "text", text: "Look" }, file], metadata: { tag: "a" } };
const paint = { description: "Paints", inputSchema: { type: "object", properties: { colour: { type: "string" } } } };
const options = ({ agent }) => ({ agent, context: { page: "/a" }, state: { items: ["a"] }, clientTools: { paint } });

export function chatRequests(known) {
  const { agent, question, reply, approvalId, toolCallId } = known;
  const parts = [
    { type: "step-start" },
    { type: "tool-pay", toolCallId: "pay", state: "approval-responded", approval: { id: approvalId, approved: true } },
    { type: "tool-locate", toolCallId, state: "output-available", output: { city: "Rome" } },
  ];
  const answered = { id: reply, role: "assistant", parts };
  return [
    { message: "Hi", ...options(known), whenBusy: "steer", metadata: { tag: "b" } },
    { agent, message: rich, whenBusy: "interrupt", extra: [1] },
    { agent, lastMessage: { role: "user", content: [{ type: "text", text: "Ask" }] } },
    { agent, message: "Hi", clientTools: [{ name: "paint", parameters: paint.inputSchema }] },
    { agent, messages: [userMessage("old", "Old"), { id: "said", role: "assistant", content: "Said" }, rich] },
    { agent, messages: [userMessage(question, "Again")], trigger: "regenerate-message", messageId: reply },
    { agent, messages: [userMessage(question, "Edited")], trigger: "submit-message", messageId: question },
    { agent, messages: [answered] },
    { agent, messages: [answered, userMessage("next", "Next")] },
  ];
}

export function commands(known) {
  const { question, reply, approvalId, toolCallId, runId } = known;
  return [
    { type: "send", id: "c1", message: rich, ...options(known) },
    { type: "add-message", message: rich, role: "user", metadata: { tag: "c" } },
    { type: "event", name: "paid", payload: { sum: 1 } },
    { type: "stop", id: "c2", runId },
    { type: "interrupt" },
    { type: "resume", message: rich },
    { type: "resume", checkpointId: `${reply}:0` },
    { type: "retry", from: "checkpoint", message: "Again" },
    { type: "retry", from: "start" },
    { type: "approve", approvalId, approved: false, reason: "No" },
    { type: "tool-result", toolCallId, output: { city: ["Rome"] } },
    { type: "tool-result", toolCallId, errorText: "Lost" },
    { type: "claim", toolCallId },
    { type: "regenerate", messageId: reply, ...options(known) },
    { type: "edit", messageId: question, message: rich, ...options(known) },
    { type: "select-branch", messageId: reply, index: 0 },
    { type: "delete-message", messageId: question },
    { type: "delete-message", messageId: reply },
    { type: "feedback", messageId: reply, rating: "up", comment: "Good" },
    { type: "cancel-task", taskId: "task_1" },
    { type: "leave-contact", email: "ann@example.com" },
    { type: "take-over", force: true },
    { type: "reply", message: rich },
  ];
}

export function frames(known) {
  const stock = ({ messages = [rich], trigger, messageId, message, lastMessage, ...body }) => ({
    type: "send",
    requestId: "r1",
    messages,
    trigger,
    messageId,
    body,
  });
  return [
    ...[0, -3, -20, 5].map((ahead) => ({ type: "subscribe", cursor: known.cursor + ahead })),
    { type: "resume", requestId: "r1" },
    { type: "abort", requestId: "r1" },
    { type: "voice", ...options(known) },
    ...chatRequests(known).map(stock),
    ...commands(known).map((command) => ({ type: "command", command })),
  ];
}
