import type { LanguageModelV4Message, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { textMessage } from "../../models/prompt-edits/edit-messages.ts";
import { withoutFilesInToolResults } from "../../models/prompt-edits/files.ts";
import { isToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { Run } from "../loop/run.ts";
import { isModelsCall } from "../record/call-kind.ts";
import { hasOpenStep, internalEventsOf, isWrittenByRun, type MessageRecord } from "../record/message-record.ts";
import { estimateTokens } from "./estimate.ts";
import type { RenderContext } from "./render-context.ts";
import { toReplyMessages } from "./reply-messages.ts";
import { tokenBudgetOf } from "./token-budget.ts";
import { toUserMessage, withheldMessageNotice } from "./user-message.ts";

const gapNotice = "<notice>Earlier messages of this conversation are left out here.</notice>";

interface RenderedMessage {
  record: MessageRecord;
  messages: LanguageModelV4Prompt;
  /** Of this message and all newer ones. */
  tokens: number;
}

export interface RenderedHistory {
  newestFirst: RenderedMessage[];
  summary?: string;
  /** Whether the model is to be told that messages before these are missing. */
  hasGap?: boolean;
}

/** Renders the history back to the last compaction point, or to about twice the budget: a summary can use no more. */
export function renderHistory(
  rendering: RenderContext,
  budget: number,
  reply: MessageRecord = rendering.run.host.reply,
): RenderedHistory & { unreadFiles: string[] } {
  const { run, form } = rendering;
  const newestFirst: RenderedMessage[] = [];
  let tokens = 0;
  const add = (record: MessageRecord, messages: LanguageModelV4Prompt) => {
    tokens += estimateTokens(messages);
    newestFirst.push({ record, messages, tokens });
  };
  add(reply, toReplyMessages(rendering, hasOpenStep(reply) ? withoutLastStep(reply) : reply));
  let unreadFiles: string[] | undefined;
  const result = (more?: Partial<RenderedHistory>) => ({ newestFirst, unreadFiles: unreadFiles ?? [], ...more });
  const agentBudget = tokenBudgetOf(run);
  let turns = 0;
  let isRefusedTurn = false;
  for (const record of run.host.history()) {
    const { id, role } = record.message;
    rendering.fields.learnFrom(record);
    const wasRefusedTurn: boolean = isRefusedTurn;
    isRefusedTurn = role !== "user" && isToBeLeftOut(rendering, record);
    if (role !== "user")
      add(record, isRefusedTurn ? [describeRefusedReply(record)] : toReplyMessages(rendering, record));
    else if (wasRefusedTurn)
      add(record, [textMessage("user", "<notice>A message that the provider refused is left out here.</notice>")]);
    else if (isCheckBrokenOff(record, newestFirst.length > 1 ? newestFirst.at(-1)?.record : undefined))
      add(record, [textMessage("user", withheldMessageNotice)]);
    else add(record, [...takeNotices(newestFirst.at(-1)), toUserMessage(rendering, record, record.message)]);
    unreadFiles ??= [...rendering.unreadFiles];

    if (id === form.filesFrom) {
      rendering.showsOnlyText = true;
      const answer = newestFirst.at(-2);
      if (answer) answer.messages = withoutFilesInToolResults(answer.messages);
    }
    if (id === form.startsAt) return result({ hasGap: record.cut !== undefined || hasMessageBefore(run, record) });
    // A compaction point that a refusal forced applies only while the prompt form still limits the tokens.
    const isLapsed = record.cut?.isForced && form.maxTokens === undefined;
    if ((record.cut?.budget === agentBudget && !isLapsed) || record.cut?.summary)
      return result({ summary: record.cut.summary, hasGap: record.cut.isForced });
    if (role === "user" && ++turns > 1 && tokens > 2 * budget) break;
  }
  return result();
}

/** What the server has told a reply goes before its question, so that the prompt ends with the words to answer. */
function takeNotices(reply: RenderedMessage | undefined): LanguageModelV4Prompt {
  if (!reply || !isWrittenByRun(reply.record)) return [];
  const notices = internalEventsOf(reply.record, "notice");
  const taken = reply.messages.filter((_, index) => notices[index] && !notices[index].followsQuestion);
  reply.messages = reply.messages.filter((message) => !taken.includes(message));
  return taken;
}

/** A turn that ended before its input checks did stays out of prompts, also those of an agent that has no checks. */
function isCheckBrokenOff(question: MessageRecord, reply: MessageRecord | undefined): boolean {
  if (!reply || question.verdict || internalEventsOf(question, "unchecked").length === 0) return false;
  return internalEventsOf(reply, "request")[0]?.checksInput === true && internalEventsOf(reply, "step").length === 0;
}

export function withoutLastStep({ message, origin, internalEvents }: MessageRecord): MessageRecord {
  const end = message.parts.findLastIndex((part) => part.type === "step-start");
  return { message: { ...message, parts: message.parts.slice(0, end) }, origin, internalEvents };
}

function hasMessageBefore({ host }: Run, record: MessageRecord): boolean {
  let hasPassedRecord = false;
  for (const other of host.history()) {
    if (hasPassedRecord) return true;
    hasPassedRecord = other === record;
  }
  return false;
}

/** A filter that blocked a turn would block every prompt that holds it. Other refusals may have had other causes. */
function isToBeLeftOut({ form, keepsFilteredTurns }: RenderContext, reply: MessageRecord): boolean {
  const code = reply.message.metadata?.error?.code;
  if (code === "CONTENT_FILTERED") return !keepsFilteredTurns;
  if (form.withoutFailedTurns && code?.startsWith("MODEL_")) return true;
  if (!form.withoutRefusedTurns) return false;
  const wasFiltered = internalEventsOf(reply, "step").at(-1)?.finishReason.unified === "content-filter";
  return wasFiltered || code === "MODEL_REJECTED" || code === "CONTEXT_TOO_LONG";
}

/** The model must still know which effects the turn had. */
function describeRefusedReply({ message }: MessageRecord): LanguageModelV4Message {
  const calls = message.parts
    .filter(isToolPart)
    .filter((call) => isModelsCall(call) && call.state === "output-available");
  const effects = calls.length > 0 ? ` Before that, these tools ran: ${calls.map(toolNameOf).join(", ")}.` : "";
  return textMessage("assistant", `(I could not answer that message.${effects})`);
}

export function joinHistory({ newestFirst, summary, hasGap }: RenderedHistory): LanguageModelV4Prompt {
  const prompt = newestFirst.toReversed().flatMap(({ messages }) => messages);
  const [first] = prompt;
  if (hasGap && first?.role === "user")
    prompt[0] = { ...first, content: [{ type: "text", text: gapNotice }, ...first.content] };
  return summary ? [toSummaryMessage(summary), ...prompt] : prompt;
}

function toSummaryMessage(summary: string): LanguageModelV4Message {
  return textMessage("user", `<summary>\nThe conversation so far, in short:\n${summary}\n</summary>`);
}
