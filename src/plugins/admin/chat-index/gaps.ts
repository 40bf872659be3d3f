import type { MessageRecord } from "../../../agent/record/message-record.ts";
import { listablePartsOf } from "../../../agent/record/passed-input.ts";
import { outcomeOf } from "../../../agent/record/steps.ts";
import { isToolPart, textOf, toolNameOf } from "../../../protocol/messages.ts";
import type { Gap } from "../../../protocol/staff.ts";
import type { Chat } from "../../../session/chat.ts";
import type { EventContent } from "../../../session/outbox/server-event.ts";
import { tallyOf } from "./tally.ts";

// The questions that the knowledge could not answer. A chat keeps only their keys, so their words go with their messages.

const maxGaps = 5;

export function noteGaps(chat: Chat, event: EventContent): void {
  const isRating = event.type === "feedback.given";
  if (!isRating && !(event.type === "run.completed" && chat.reply && foundNothing(chat.reply))) return;
  const key = isRating ? chat.branch.find(event.data.messageId, chat.state.head)?.key : chat.reply?.key;
  const reason = isRating ? "thumbs-down" : "not-found";
  const tally = tallyOf(chat);
  const others = (tally.gaps ?? []).filter((gap) => gap.key !== key || gap.reason !== reason);
  const isGap = key !== undefined && (!isRating || event.data.rating === "down");
  tally.gaps = (isGap ? [...others, { key, reason } as const] : others).slice(-maxGaps);
}

function foundNothing(reply: MessageRecord): boolean {
  const results = reply.message.parts
    .filter(isToolPart)
    .filter((call) => toolNameOf(call) === "searchKnowledge" && call.state === "output-available")
    .map((call) => outcomeOf(reply, call).output);
  return results.length > 0 && results.every((found) => Array.isArray(found) && found.length === 0);
}

export function gapsOf(chat: Chat): Gap[] {
  const newestByKey = new Map(tallyOf(chat).gaps?.map((gap) => [gap.key, gap]));
  return [...newestByKey.values()].flatMap(({ key, reason }) => {
    const node = chat.tree.get(chat.tree.get(key)?.parent ?? 0);
    const question = node?.role === "user" ? textOf({ parts: listablePartsOf(chat.load(node)) }) : "";
    return question ? { id: String(key), reason, question: question.slice(0, 300).toWellFormed() } : [];
  });
}

export function closeGap(chat: Chat, id: string): void {
  chat.transact(() => {
    tallyOf(chat).gaps = tallyOf(chat).gaps?.filter(({ key }) => String(key) !== id);
    chat.storeState();
  });
}
