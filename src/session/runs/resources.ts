import type { AgentContext } from "../../agent/define/context.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { requestOf } from "../../agent/record/message-record.ts";
import { type Resource, resourceClosers } from "../../agent/tools/resources.ts";
import { callerFor } from "../call-session.ts";
import type { Chat } from "../chat.ts";
import type { Consumer } from "../outbox/queue-receiver.ts";
import { latestRunOf } from "./latest-run.ts";

// What tools have opened is remembered across pauses, crashes and moves, and closed by the outbox.

const queue = "resources";

type Closing = Resource & Pick<AgentContext, "user" | "chatId" | "context">;

export function keepResource(chat: Chat, resource: Resource): void {
  chat.state.resources = [...(chat.state.resources ?? []).filter(({ kind }) => kind !== resource.kind), resource];
  chat.storeState();
}

export function closeLater(
  chat: Chat,
  resource: Resource,
  { user, chatId }: Caller,
  context: Closing["context"] = {},
): void {
  chat.outbox.add(queue, JSON.stringify({ ...resource, user, chatId, context } satisfies Closing));
}

/** Call it in the transaction that ends a run, or the chat. */
export function closeResources(chat: Chat, ended: Resource["lasts"]): void {
  const { resources = [], home } = chat.state;
  const over = resources.filter(({ lasts }) => ended === "chat" || lasts === "run");
  if (!home || over.length === 0) return;
  const latest = latestRunOf(chat);
  const request = latest && requestOf(latest);
  for (const resource of over)
    closeLater(chat, resource, request?.caller ?? callerFor(home.owner, home.chatId), request?.options.context);
  chat.state.resources = resources.filter((resource) => !over.includes(resource));
}

export function resourceConsumer(chat: () => Chat): Consumer<Closing> {
  return {
    name: queue,
    isPaused: () => chat().hasStatelessResources,
    async deliver({ kind, id, user, chatId, context }) {
      const close = resourceClosers.get(kind);
      if (!close) throw new Error(`Nothing can close "${kind}". Make its tools at the top level of a module.`);
      await close(id, { env: chat().env, user, chatId, context, isShared: false, state: null });
    },
  };
}
