import { requestOf } from "../../../agent/record/message-record.ts";
import { isSameUser, needsStaff } from "../../../protocol/messages.ts";
import type { IndexedChat, Need } from "../../../protocol/staff.ts";
import type { Chat } from "../../../session/chat.ts";
import { latestRunOf } from "../../../session/latest-run.ts";
import { firstQuestionOf } from "../../../session/outbox/chat-list-receiver.ts";
import { waitingApprovals } from "../../../session/runtime/open-run.ts";
import { openRunsOf } from "../../../session/runtime/waits.ts";
import type { ChatAddress } from "../../../user/client/user-store-api.ts";
import { chatKeyOf } from "../chat-key.ts";
import { modeOf } from "../handover/state.ts";
import { gapsOf } from "./gaps.ts";
import type { IndexReport } from "./summary.ts";
import { countsOf, tallyOf } from "./tally.ts";

export function needsOf(chat: Chat): Need[] {
  const waitsForStaff = waitingApprovals(openRunsOf(chat)).some(({ call }) => needsStaff(call));
  return [...(waitsForStaff ? ["approval" as const] : []), ...(chat.state.handover?.isOpen ? ["human" as const] : [])];
}

/** The chat must have a `home`. */
export function reportOf(chat: Chat): IndexReport {
  const { status, agent, handover, base } = chat.state;
  const home = chat.state.home as ChatAddress;
  const { ratings, name } = tallyOf(chat);
  const latestRun = latestRunOf(chat);
  const { user } = latestRun ? requestOf(latestRun).caller : {};
  const claim = (field: string) => {
    const value = user && isSameUser(user, home.owner) ? user.claims[field] : undefined;
    return typeof value === "string" ? value.slice(0, 254).toWellFormed() : undefined;
  };
  const summary: IndexedChat = {
    key: chatKeyOf(home),
    ...home,
    title: firstQuestionOf(chat, 80),
    question: firstQuestionOf(chat, 300),
    ...{ status, mode: modeOf(chat), needs: needsOf(chat), updatedAt: chat.journal.lastWriteAt(), agent, ratings },
    person: { name: claim("name"), email: claim("email"), contact: handover?.contact },
    staffName: handover?.staff?.name,
    code: status === "failed" ? chat.reply?.message.metadata?.error?.code : undefined,
  };
  const gaps = gapsOf(chat);
  if (gaps.length > 0) summary.gaps = gaps;
  return { chat: summary, counts: countsOf(chat), name, generation: base, revision: chat.feed.cursor };
}
