import type { Caller } from "../../agent/record/internal-event.ts";
import { limitWrites } from "../../http/input.ts";
import type { Plugin } from "../../http/plugin.ts";
import type { User } from "../../protocol/messages.ts";
import { discardPartialImport, linesOfChat, linesResponse } from "../../session/store/chat-copy.ts";
import { never } from "../../support/deadlines.ts";
import { adopt } from "./adopt-route.ts";
import { importChat } from "./copy-chat.ts";
import { executeOrForward } from "./forward-command.ts";
import type { Transfer } from "./transfer.ts";
import { finishTransfer, transferOwnership } from "./transfer.ts";

// An object's name holds its owner, so a chat changes hands by being copied. The copy is what a crash would have left,
// and a run that was under way goes on there as it does after one.

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    transfer: { to: User };
    /** Asked of the new chat by the old one, which it then asks for a `dump`. */
    import: { from: Caller; transferId: string };
    dump: object;
  }
}

declare module "../../session/store/state.ts" {
  interface ChatState {
    transfer?: Transfer;
  }
}

/** Gives a signed-in user the chats that they had as a guest. */
export const adoption: Plugin = {
  routes: (app) => app.post("/api/me/adopt", limitWrites, adopt),
  chat: (chat, runtime) => ({
    operations: {
      transfer: {
        action: "manage",
        isExclusive: true,
        perform: (_, caller, { to }) => transferOwnership(runtime, caller, to),
      },
      import: {
        action: "manage",
        isExclusive: true,
        perform: (_, caller, { from, transferId }) => importChat(runtime, caller, from, transferId),
      },
      // Not exclusive: the transfer that asks for the dump already holds the command lock.
      dump: { action: "manage", perform: () => linesResponse(linesOfChat(chat)) },
    },
    onStart: () => discardPartialImport(runtime),
    isSuspended: () => chat.state.transfer !== undefined,
    receiver: {
      get dueAt() {
        return runtime.chat.state.transfer?.dueAt ?? never;
      },
      deliverNext: async () => void (await runtime.withCommandLock(() => finishTransfer(runtime))),
    },
    async aroundCommand(caller, command, execute) {
      if (chat.state.transfer) await finishTransfer(runtime);
      return caller.isServer && caller.owner.kind === "guest"
        ? executeOrForward(runtime.chat, caller, command, execute)
        : execute();
    },
  }),
};
