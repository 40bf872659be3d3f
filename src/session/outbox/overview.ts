import { isTaskResult, requestOf } from "../../agent/record/message-record.ts";
import { listablePartsOf } from "../../agent/record/passed-input.ts";
import type { ErrorCode } from "../../protocol/errors.ts";
import type { Mode } from "../../protocol/events.ts";
import { type ChatAddress, isSameUser, needsStaff, type Status, textOf, type Usage } from "../../protocol/messages.ts";
import type { IndexedChat, Need } from "../../protocol/staff.ts";
import type { Chat } from "../chat.ts";
import { latestRunOf } from "../runs/latest-run.ts";
import { waitingApprovals } from "../runs/waits.ts";

const messagesTriedForTitle = 5;

/** A chat as the lists know it. Its totals are its own, so one report makes up for any that were lost. */
export interface ChatOverview extends ChatAddress {
  /** Its first cursor. It stays the same through a move or a restore. */
  birth: number;
  /** When it came to this address, as a cursor. It tells the chat from an erased one that was here before. */
  generation: number;
  /** Tells a late report from a newer one. */
  cursor: number;
  /** The title that a person or a model gave it. */
  name?: string;
  /** Its name, or else the start of its first message. */
  title: string;
  question: string;
  status: Status;
  agent: string;
  /** Why its last run failed. */
  code?: ErrorCode;
  mode: Mode;
  needs: Need[];
  staffName?: string;
  person: IndexedChat["person"];
  ratings: IndexedChat["ratings"];
  usage: Usage;
  updatedAt: number;
}

/** The chat must have a `home`. */
export function overviewOf(chat: Chat): ChatOverview {
  const { status, agent, handover, base, usage } = chat.state;
  const home = chat.state.home as ChatAddress;
  const question = firstQuestionOf(chat);
  const claims = claimsOfOwner(chat);
  const claim = (field: string) =>
    typeof claims[field] === "string" ? claims[field].slice(0, 254).toWellFormed() : undefined;
  return {
    ...home,
    ...{ birth: base, generation: chat.receipts.get("arrived", "")?.generation ?? base, cursor: chat.feed.cursor },
    ...{ name: chat.name, title: chat.name ?? cutAtWord(question, 80), question: cutAtWord(question, 300) },
    ...{ status, agent, mode: chat.mode, needs: needsOf(chat), ratings: { ...chat.ratings }, usage },
    code: status === "failed" ? chat.reply?.message.metadata?.error?.code : undefined,
    staffName: handover?.staff?.name,
    person: { name: claim("name"), email: claim("email"), contact: handover?.contact },
    updatedAt: chat.journal.lastWriteAt(),
  };
}

/** Those of the token with which they last asked for a reply. */
export function claimsOfOwner(chat: Chat): Record<string, unknown> {
  const latestRun = latestRunOf(chat);
  const { user, owner } = latestRun ? requestOf(latestRun).caller : {};
  return user && owner && isSameUser(user, owner) ? user.claims : {};
}

export function needsOf(chat: Chat): Need[] {
  const waitsForStaff = waitingApprovals(chat).some(({ call }) => needsStaff(call));
  return [...(waitsForStaff ? ["approval" as const] : []), ...(chat.state.handover?.isOpen ? ["human" as const] : [])];
}

function cutAtWord(line: string, length: number): string {
  return (line.length > length ? `${line.slice(0, length - 1).replace(/\s+\S*$/, "")}…` : line).toWellFormed();
}

/** The start of the first user's message that may be shown. */
function firstQuestionOf(chat: Chat): string {
  for (let tries = 0, key = 0; tries < messagesTriedForTitle; tries++) {
    const node = chat.tree.firstAfter(key, "user");
    if (!node) break;
    key = node.key;
    const record = chat.load(node);
    const parts = isTaskResult(record) ? [] : listablePartsOf(record);
    if (parts.length === 0) continue;
    const text = textOf({ parts }) || (parts.find((part) => part.type === "file")?.filename ?? "");
    return text.slice(0, 1000).replace(/\s+/g, " ").trim();
  }
  return "";
}
