import type { Caller } from "../../agent/record/internal-event.ts";
import type { Plugin } from "../../http/plugin.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import type { Share } from "../../protocol/events.ts";
import { limits } from "../../protocol/limits.ts";
import type { Author } from "../../protocol/messages.ts";
import { isSameUser } from "../../protocol/messages.ts";
import type { Chat } from "../../session/chat.ts";
import { dropQueued } from "../../session/commands/plan.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import { closeCodes } from "../../session/transports/socket-registry.ts";
import { shareRoutes } from "./share-routes.ts";
import { ShareTable } from "./share-table.ts";

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    shares: object;
    share: { share: Share };
    revoke: { shareId: string };
  }
}

/** Lets other people read a chat, or write in it. What they may do is in the access policy. */
export const sharing: Plugin = {
  routes: (app) => app.route("/api/chat/:id/shares", shareRoutes()),
  chat(chat) {
    const table = new ShareTable(chat.db);
    const isShared = () => table.all().length > 0;
    return {
      isShared,
      admits: ({ share }) => table.all().some(({ id }) => id === share?.id),
      // In a chat that is not shared, all messages are the owner's.
      authorOf: (caller) => (isShared() ? authorOf(caller) : undefined),
      operations: {
        shares: { action: "manage", isExclusive: true, perform: () => ({ shares: table.all() }) },
        share: {
          action: "manage",
          isExclusive: true,
          perform: (_runtime, _caller, { share }) => addShare(chat, table, share),
        },
        revoke: {
          action: "manage",
          isExclusive: true,
          perform: (runtime, _caller, { shareId }) => revokeShare(runtime, table, shareId),
        },
      },
    };
  },
};

function addShare(chat: Chat, table: ShareTable, share: Share): void {
  if (chat.isEmpty) throw conflict("A chat can be shared once it has a message.");
  if (table.all().length >= limits.sharesPerChat)
    throw conflict(`A chat can have ${limits.sharesPerChat} shares at most. Revoke one first.`);
  table.add(share);
}

/** What its holders have written stays. What they have only queued or scheduled goes. */
function revokeShare({ chat, sockets }: ChatRuntime, table: ShareTable, id: string): void {
  if (!table.all().some((share) => share.id === id))
    throw new PerdureError("NOT_FOUND", "This chat has no share with that id.");
  const isRevoked = ({ share }: Caller) => share?.id === id;
  chat.transact(() => {
    for (const queued of chat.state.queue) if (isRevoked(chat.requestOf(queued).caller)) dropQueued(chat, queued)();
    for (const onAccessRevoked of chat.hooks.all("onAccessRevoked")) onAccessRevoked(isRevoked);
    table.remove(id);
  });
  sockets.registry.close(closeCodes.revoked, "The share was revoked.", isRevoked);
  for (const endIfNotAdmitted of [...chat.sharedStreams]) endIfNotAdmitted();
}

function authorOf({ user, owner, share }: Caller): Author {
  const isOwner = isSameUser(user, owner);
  const given = typeof user.claims.name === "string" ? user.claims.name.trim().slice(0, 100).toWellFormed() : "";
  return { id: user.id, name: given || share?.name || (isOwner ? "Owner" : "Guest"), isOwner };
}
