import type { Caller } from "../../../agent/record/internal-event.ts";
import type { RestoredChat } from "../../../protocol/backup.ts";
import { invalid } from "../../../protocol/errors.ts";
import { isSameUser } from "../../../protocol/messages.ts";
import type { Chat } from "../../../session/chat.ts";
import type { ChatHooks } from "../../../session/chat-feature.ts";
import type { ClientBody } from "../../../session/client-body.ts";
import { chunksOf } from "../../../session/client-body.ts";
import { markBranchForIndex } from "../../../session/outbox/search-rows.ts";
import type { ChatRuntime } from "../../../session/runtime/chat-runtime.ts";
import { sideRunsOf } from "../../../session/runtime/open-run.ts";
import { recoverRun } from "../../../session/runtime/runner.ts";
import { endRun, interrupted } from "../../../session/runtime/turns.ts";
import { nextWaitEnd } from "../../../session/runtime/waits.ts";
import type { CopiedLine } from "../../../session/store/chat-copy.ts";
import { discardPartialImport, fillChat, linesOfChat, linesResponse } from "../../../session/store/chat-copy.ts";
import type { ChatState } from "../../../session/store/state.ts";

declare module "../../../session/runtime/operations.ts" {
  interface Operations {
    "back-up-chat": object;
    "restore-chat": { body: ClientBody; runsOverdue: boolean };
  }
}

/** Sets whether a chat is suspended. A restore needs that of the chat which it has opened anew. */
const suspenders = new WeakMap<Chat, (isSuspended: boolean) => void>();

export function chatBackupHooks(chat: Chat, runtime: ChatRuntime): Partial<ChatHooks> {
  let isSuspended = chat.receipts.get("held", "") === true;
  const setSuspended = (value: boolean) => {
    if (value) chat.receipts.put("held", "", true);
    else chat.receipts.remove("held", "");
    isSuspended = value;
  };
  suspenders.set(chat, setSuspended);
  const release = () => {
    if (!isSuspended) return;
    chat.transact(() => {
      setSuspended(false);
      recoverRun(chat);
    });
  };
  return {
    isSuspended: () => isSuspended,
    beforeChange: release,
    operations: {
      "back-up-chat": { action: "administer", perform: () => linesResponse(linesAtOneMoment(chat)) },
      "restore-chat": {
        action: "administer",
        isExclusive: true,
        needsNoChat: true,
        async perform(_, caller, { body, runsOverdue }): Promise<RestoredChat> {
          if (chat.isEmpty) return restoreChat(runtime, caller, body, runsOverdue);
          // A client that is still sending may take an early answer for a broken connection.
          for await (const _bytes of chunksOf(body));
          if (runsOverdue) release();
          return { isRestored: false, cautions: cautionsOf(chat, isSuspended) };
        },
      },
    },
  };
}

/** A restore that is run again names the same chats, until they go on: its first answer may have been lost. */
function cautionsOf(chat: Chat, isSuspended: boolean): RestoredChat["cautions"] {
  const isAsRestored = chat.receipts.get("restored", "") === chat.feed.cursor;
  const cautions = {
    paused: isAsRestored && chat.state.status === "interrupted",
    held: isSuspended,
    waiting: isAsRestored && (chat.state.status === "waiting" || sideRunsOf(chat).length > 0),
  };
  return (["paused", "held", "waiting"] as const).filter((name) => cautions[name]);
}

/** Events that wait for delivery are left out, as they will have been delivered by the time of a restore. */
function* linesAtOneMoment(chat: Chat): Generator<CopiedLine> {
  const version = () => chat.journal.latest()?.cursor;
  const before = version();
  yield* linesOfChat(chat).filter(([table]) => table !== "outbox");
  if (version() !== before) throw new Error("The chat changed while it was being backed up.");
}

/** Whatever was under way or has fallen due may have had its effect since the backup, so none of it goes on by itself. */
async function restoreChat(
  runtime: ChatRuntime,
  caller: Caller,
  body: ClientBody,
  runsOverdue: boolean,
): Promise<RestoredChat> {
  await fillChat(runtime, chunksOf(body)).catch((error) => {
    throw invalid(`That is not a whole backup of a chat: ${error.message}`);
  });
  const { home } = runtime.chat.journal.latest<ChatState>()?.state ?? {};
  if (!home || home.chatId !== caller.chatId || !isSameUser(home.owner, caller.owner)) {
    await discardPartialImport(runtime);
    throw invalid("That is the backup of another chat.");
  }

  const chat = runtime.reopen();
  const deadlines = [nextWaitEnd(chat), ...chat.hooks.all("nextDeadline").map((next) => next())];
  const isOverdue = Math.min(...deadlines) <= Date.now() || chat.hooks.all("isBusy").some((isBusy) => isBusy());
  const isSuspended = isOverdue && !runsOverdue;
  chat.transact(() => {
    chat.receipts.remove("importing", "");
    if (isSuspended) suspenders.get(chat)?.(true);
    markBranchForIndex(chat);
    if (chat.state.status === "running") endRun(chat, interrupted);
    recoverRun(chat);
  });
  chat.transact(() => chat.receipts.put("restored", "", chat.feed.cursor));
  const cautions = cautionsOf(chat, isSuspended);
  await runtime.updateChatList();
  return { isRestored: true, cautions };
}
