import { findStaticAgent } from "../../agent/define/find-agent.ts";
import { requestOf, usageIn } from "../../agent/record/message-record.ts";
import { callOnRunEnd, logRun } from "../../agent/trace/report-run.ts";
import { withDeadline } from "../../support/wait.ts";
import type { Chat } from "../chat.ts";
import { readMessage, type StoredMessage } from "../store/read-message.ts";
import { type Consumer, deliveryTimeoutMs } from "./queue-receiver.ts";
import { publishEvent } from "./server-event.ts";

const name = "onRunEnd";

/** Names a reply as it stood when a run ended. A retry may have taken it further since. */
interface RunEnd {
  key: number;
  last: number;
}

/** Tells everyone outside the chat that a run has completed, failed or been stopped. Call it in that transaction. */
export function publishRunEnd(chat: Chat, reply: StoredMessage): void {
  const { id: messageId, metadata: { status, error } = {} } = reply.message;
  const data = { messageId, usage: usageIn(reply.internalEvents) };
  if (status === "failed")
    publishEvent(chat, { type: "run.failed", data: { ...data, code: error?.code ?? "INTERNAL_ERROR" } });
  else publishEvent(chat, { type: status === "stopped" ? "run.stopped" : "run.completed", data });

  chat.metrics?.addRun(reply.message.metadata);
  const { options, hasOnRunEnd = true } = requestOf(reply);
  const agent = findStaticAgent(chat.agents, options.agent);
  if (agent ? agent.onRunEnd : hasOnRunEnd)
    chat.outbox.add(name, JSON.stringify({ key: reply.key, last: chat.feed.cursor }));

  const ended = {
    ...reply,
    message: { ...reply.message, parts: [...reply.message.parts] },
    internalEvents: [...reply.internalEvents],
  };
  // After the transaction, and after readers have heard of it.
  chat.waitUntil(Promise.resolve().then(() => logRun(chat.env, ended, () => chat.parentOf(reply))));
}

/** Calls `onRunEnd`. Only a crash repeats the call: a hook that throws or is slow is not tried again. */
export function runEndConsumer(getChat: () => Chat): Consumer<RunEnd> {
  return {
    name,
    async deliver({ key, last }) {
      const chat = getChat();
      const node = chat.tree.get(key);
      if (!node) return;
      const call = callOnRunEnd(chat.agents, chat.env, readMessage(node, chat.journal.rowsOf(key, last)));
      chat.waitUntil(call);
      // Stop waiting before the queue does, since it would take a slow hook for a failed delivery and repeat it.
      await withDeadline({ ms: deliveryTimeoutMs - 5000 }, () => call).catch(() => {});
    },
  };
}
