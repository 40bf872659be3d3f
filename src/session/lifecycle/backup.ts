import type { Caller } from "../../agent/record/internal-event.ts";
import type { RestoredChat, RestoreTerms } from "../../protocol/backup.ts";
import { invalid } from "../../protocol/errors.ts";
import { isSameUser } from "../../protocol/messages.ts";
import { userStoreOf } from "../../user/client/stores.ts";
import type { Chat } from "../chat.ts";
import { type ClientBody, chunksOf } from "../client-body.ts";
import { nextDeadlineOf, recoverRuns, resumeRestoredChat } from "../runs/runner.ts";
import { endRun, interrupted } from "../runs/turns.ts";
import type { ChatRuntime } from "../runtime/chat-runtime.ts";
import type { ChatState } from "../store/state.ts";
import { type CopiedLine, completeCopy, discardPartialCopy, fillChat, linesOfChat } from "./copy.ts";

/** A restore that is run again names the same chats, until they go on: its first answer may have been lost. */
function cautionsOf(chat: Chat): RestoredChat["cautions"] {
  const isAsRestored = chat.receipts.get("restored", "") === chat.feed.cursor;
  const cautions = {
    paused: isAsRestored && chat.state.status === "interrupted",
    held: chat.awaitsResume,
    waiting: isAsRestored && (chat.state.status === "waiting" || chat.state.tasks !== undefined),
  };
  return (["paused", "held", "waiting"] as const).filter((name) => cautions[name]);
}

export function* linesAtOneMoment(chat: Chat): Generator<CopiedLine> {
  const version = () => chat.journal.latest()?.cursor;
  const before = version();
  yield* linesOfChat(chat, "backup");
  if (version() !== before) throw new Error("The chat changed while it was being backed up.");
}

/** Hold the command lock while calling this. What has happened on the site since the backup wins. */
export async function restoreChat(
  runtime: ChatRuntime,
  caller: Caller,
  { body, runsOverdue, ...terms }: RestoreTerms & { body: ClientBody; runsOverdue: boolean },
): Promise<RestoredChat> {
  const { chat } = runtime;
  if (chat.isEmpty) return fillFromBackup(runtime, caller, body, runsOverdue, terms);
  // A client that is still sending may take an early answer for a broken connection.
  for await (const _bytes of chunksOf(body));
  if (runsOverdue && chat.awaitsResume) chat.transact(() => resumeRestoredChat(chat));
  return { isRestored: false, cautions: cautionsOf(chat) };
}

/** Whatever was under way or has fallen due may have had its effect since the backup, so none of it goes on by itself. */
async function fillFromBackup(
  runtime: ChatRuntime,
  caller: Caller,
  body: ClientBody,
  runsOverdue: boolean,
  terms: RestoreTerms,
): Promise<RestoredChat> {
  await fillChat(runtime, chunksOf(body)).catch((error) => {
    throw invalid(`That is not a whole backup of a chat: ${error.message}`);
  });
  const { home, base = 0 } = runtime.chat.journal.latest<ChatState>()?.state ?? {};
  if (!home || home.chatId !== caller.chatId || !isSameUser(home.owner, caller.owner)) {
    await discardPartialCopy(runtime);
    throw invalid("That is the backup of another chat.");
  }
  const fate = await userStoreOf(runtime.chat.env, home.owner)
    .account.fateSince(terms, { id: home.chatId, birth: base })
    .catch(async (error) => {
      await discardPartialCopy(runtime);
      throw error;
    });
  if (fate) return discardPartialCopy(runtime).then(() => ({ isRestored: false, fate, cautions: [] }));
  const chat = runtime.reopen();
  const { state, receipts } = chat;
  const hasNextRun = state.queue.some(({ isSilent }) => !isSilent) || state.heldReply !== undefined;
  const isOverdue =
    hasNextRun || nextDeadlineOf(chat) <= Date.now() || state.tasks?.some(({ status }) => status === "running");
  chat.transact(() => {
    completeCopy(chat, state.usage);
    chat.awaitsResume = !runsOverdue && (chat.awaitsResume || isOverdue === true);
    if (chat.awaitsResume) receipts.put("held", "", true);
    else receipts.remove("held", "");
    // A move that the backup caught may long have been made, or given up.
    if (state.transfer) chat.storeState();
    state.transfer = undefined;
    if (state.status === "running") endRun(chat, interrupted);
    recoverRuns(chat);
    receipts.put("restored", "", chat.feed.cursor);
  });
  const cautions = cautionsOf(chat);
  await runtime.updateChatList();
  return { isRestored: true, cautions };
}
