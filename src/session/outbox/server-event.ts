import type { MessageRecord } from "../../agent/record/message-record.ts";
import { readSetting } from "../../models/read-settings.ts";
import type { Env } from "../../models/settings.ts";
import type { ErrorCode } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import { type Feedback, isToolPart, type Owner, toolNameOf, type Usage } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import type { ChatState } from "../store/state.ts";
import type { Consumer } from "./queue-receiver.ts";
import { postWebhook } from "./webhook.ts";

/** The `data` of each type of server event. */
export interface ServerEventData {
  "run.completed": { messageId: string; usage: Usage };
  "run.failed": { messageId: string; usage: Usage; code: ErrorCode };
  "run.stopped": { messageId: string; usage: Usage };
  /** An input of over 500,000 characters is null here. Read it from the chat. */
  "approval.requested": { approvalId: string; toolName: string; input: unknown; toolCallId: string; messageId: string };
  /** A null `rating` withdraws the earlier one. */
  "feedback.given": { messageId: string; rating: Feedback["rating"] | null; comment?: string };
  /** It comes again, with `contact`, when the visitor leaves an e-mail address. */
  "handover.requested": { reason: string; contact?: string };
  "staff.replied": { messageId: string; contact?: string; name: string; text: string };
  /** Where the chat is now. The event itself has its old `owner` and `chatId`. */
  "chat.moved": { owner: Owner; chatId: string };
  "chat.deleted": Record<string, never>;
}

export type EventContent = {
  [TYPE in keyof ServerEventData]: { type: TYPE; data: ServerEventData[TYPE] };
}[keyof ServerEventData];

/** Something that happened in a chat, as `onEvent` and webhooks get it. Later releases may add types. */
export type ServerEvent = EventContent & {
  /** The same each time the event is delivered. */
  id: string;
  /** Milliseconds since 1970. */
  at: number;
  owner: Owner;
  chatId: string;
};

export type Subscriber = Consumer<ServerEvent>;

// At three bytes a character, this stays below the 2 MB that a row may hold.
const longestInput = 500_000;

/** Call it in the transaction that makes the event true. With no subscriber it writes nothing. */
export function publishEvent(chat: Chat, content: EventContent, home: ChatState["home"] = chat.state.home): void {
  for (const { onEvent } of chat.plugins) onEvent?.(chat.handle, content);
  if (chat.subscribers.length === 0 || !home) return;
  const { type, data } = content;
  const body = JSON.stringify({ id: newId("evt"), type, at: Date.now(), owner: home.owner, chatId: home.chatId, data });
  for (const { name } of chat.subscribers) chat.outbox.add(name, body);
}

/** Publishes the approvals that these chunks ask for. A copy of earlier steps asks for none, as it holds the answers too. */
export function publishApprovalRequests(chat: Chat, { message }: MessageRecord, chunks: Chunk[]): void {
  for (const chunk of chat.subscribers.length > 0 ? chunks : []) {
    if (chunk.type !== "tool-approval-request") continue;
    const { approvalId, toolCallId } = chunk;
    const call = message.parts.filter(isToolPart).findLast((part) => part.toolCallId === toolCallId);
    if (call?.state !== "approval-requested") continue;
    const input = JSON.stringify(call.input ?? null).length > longestInput ? null : call.input;
    const data = { approvalId, toolName: toolNameOf(call), input, toolCallId, messageId: message.id };
    publishEvent(chat, { type: "approval.requested", data });
  }
}

/** Gets each server event at least once, in each chat's order. If it throws, it gets the same event again. */
export type OnEvent = (event: ServerEvent, context: { env: Env }) => unknown;

/** `onEvent` and the webhook each have a queue, and so a pace, of their own. */
export function subscribersOf(env: Env, onEvent?: OnEvent): Subscriber[] {
  const subscribers: Subscriber[] = [];
  if (onEvent) subscribers.push({ name: "onEvent", deliver: async (event) => void (await onEvent(event, { env })) });
  if (readSetting(env.WEBHOOK_URL))
    subscribers.push({ name: "webhook", deliver: (event, signal) => postWebhook(env, event, signal) });
  return subscribers;
}
