import type { AgentContext } from "../../agent/define/context.ts";
import { requestOf } from "../../agent/record/message-record.ts";
import type { Resource } from "../../agent/tools/resources.ts";
import { resourceClosers } from "../../agent/tools/resources.ts";
import type { Plugin } from "../../http/plugin.ts";
import { callerFor } from "../../session/call-session.ts";
import type { Chat } from "../../session/chat.ts";
import { latestRunOf } from "../../session/latest-run.ts";

declare module "../../session/store/state.ts" {
  interface ChatState {
    resources?: Resource[];
  }
}

const queue = "resources";

type Closing = Resource & Pick<AgentContext, "user" | "chatId" | "context">;

function release(chat: Chat, isOver: (resource: Resource) => boolean): void {
  const { resources = [], home } = chat.state;
  if (!home || !resources.some(isOver)) return;
  const latest = latestRunOf(chat);
  const request = latest && requestOf(latest);
  const { user, chatId } = request?.caller ?? callerFor(home.owner, home.chatId);
  for (const resource of resources.filter(isOver))
    chat.outbox.add(queue, JSON.stringify({ ...resource, user, chatId, context: request?.options.context ?? {} }));
  chat.state.resources = resources.filter((resource) => !isOver(resource));
}

/** Remembers what tools have opened, across pauses, crashes and moves, and has the outbox close it. */
export const resources: Plugin = {
  chat: (chat) => ({
    servicesFor: (_, transact) => ({
      resources: {
        find: (kind) => chat.state.resources?.find((resource) => resource.kind === kind)?.id,
        keep: (resource) =>
          transact(() => {
            chat.state.resources = [
              ...(chat.state.resources ?? []).filter(({ kind }) => kind !== resource.kind),
              resource,
            ];
            chat.storeState();
          }),
      },
    }),
    onEvent: ({ type }) =>
      release(chat, ({ lasts }) => type === "chat.deleted" || (lasts === "run" && type.startsWith("run."))),
  }),
  consumers: (chat) => [
    {
      name: queue,
      async deliver({ kind, id, user, chatId, context }: Closing) {
        const close = resourceClosers.get(kind);
        if (!close) throw new Error(`Nothing can close "${kind}". Make its tools at the top level of a module.`);
        await close(id, { env: chat().env, user, chatId, context, isShared: false, state: null });
      },
    },
  ],
};
