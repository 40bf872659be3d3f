import * as z from "zod";
import type { Command, StoredTurnOptions, WhenBusy } from "./commands.ts";
import { invalid } from "./errors.ts";
import { checkChatId, isChatId, isReplyId } from "./ids.ts";
import type { Limits } from "./limits.ts";

import { parseWith } from "./parse.ts";
import {
  idSchema,
  type LooseMessage,
  looseMessageSchema,
  type ParsedMessage,
  parseUserMessage,
} from "./parse-message.ts";
import { parseTurnOptions, turnOptionsSchema } from "./parse-turn-options.ts";

export type CallAnswer = Extract<Command, { type: "approve" | "tool-result" }>;

/** A client's copy of a reply, reduced to what could be news to the server. */
export interface ClientReplyCopy {
  messageId?: string;
  /** How many parts the client has of it. */
  parts?: number;
  answers: CallAnswer[];
}

export interface SendCommand {
  type: "send";
  message: ParsedMessage;
  options: StoredTurnOptions;
  whenBusy: WhenBusy;
  /** Stock clients reuse a message's id to edit it or to have it answered again. */
  reuse?: "edit" | "regenerate";
  /** What came before the message, used only by an empty chat. */
  history: { id?: string; role: "user" | "assistant"; text: string }[];
  /** Answers that the client holds for the reply before the message. */
  previous?: ClientReplyCopy;
  /**
   * What the message does to a run that waits for a person. By default it stops a run that is already waiting, but stays
   * queued if the run pauses later. `always-stop` stops the run then too, as a stock client cannot answer while its
   * message is queued. `queue` never stops it.
   */
  whenWaiting?: "queue" | "always-stop";
  /** Set for the message of a schedule. */
  schedule?: { unattendedRuns?: number };
}

export type ChatRequest = SendCommand | ({ type: "answers" } & ClientReplyCopy);

const anything = z.unknown().optional();

const schema = z.looseObject({
  id: anything,
  chatId: anything,
  sessionId: anything,
  messages: z.array(looseMessageSchema).nullish(),
  message: looseMessageSchema.nullish(),
  lastMessage: looseMessageSchema.nullish(),
  trigger: z.enum(["submit-message", "regenerate-message"]).nullish(),
  messageId: idSchema.nullish(),
  metadata: z.record(z.string(), z.unknown()).nullish(),
  whenBusy: z.enum(["queue", "steer", "interrupt", "reject"]).nullish(),
});

const schemaWithTurnOptions = schema.extend(turnOptionsSchema.shape);
const ownFields = new Set(Object.keys(schemaWithTurnOptions.shape));
export const chatRequestSchema: z.ZodType = schemaWithTurnOptions;

/** Reads a chat POST in any of the shapes that clients send, and keeps only what may be new. */
export function parseChatRequest(value: unknown, limits: Limits): { chatId?: string; request: ChatRequest } {
  const body = parseWith(schema, value, "The request");
  const single = body.message ?? body.lastMessage;
  const earlier = (body.messages ?? []).filter((message) => !single?.id || message.id !== single.id);
  const last = single ?? earlier.pop();
  if (!last) throw invalid('The request needs a "message", or "messages" that end with the user\'s message.');

  const named = body.id ?? body.chatId ?? body.sessionId;
  const firstId = (earlier[0] ?? last).id;
  const chatId = named == null ? (isChatId(firstId) ? firstId : undefined) : checkChatId(named);
  if (last.role === "assistant") return { chatId, request: { type: "answers", ...answersIn(last) } };

  const extra = Object.fromEntries(Object.entries(body).filter(([field]) => !ownFields.has(field)));
  const isEdit = last.id !== undefined && body.messageId === last.id;
  const previous = earlier.at(-1);
  const request: SendCommand = {
    type: "send",
    message: parseUserMessage(last, limits, body.metadata ?? undefined),
    options: parseTurnOptions(body, limits, extra),
    whenBusy: body.whenBusy ?? "queue",
    reuse: body.trigger === "regenerate-message" ? "regenerate" : isEdit ? "edit" : undefined,
    history: earlier.flatMap(({ id, role, parts }) => {
      const texts = parts.flatMap(({ type, text }) => (type === "text" && typeof text === "string" ? text : []));
      const text = texts.join("\n\n");
      const keepsId = role === "user" || isReplyId(id ?? "");
      return (role === "user" || role === "assistant") && text.trim()
        ? [{ id: keepsId ? id : undefined, role, text }]
        : [];
    }),
    previous: previous?.role === "assistant" ? answersIn(previous) : undefined,
  };
  return { chatId, request };
}

const answeredCall = z.object({
  toolCallId: z.string(),
  state: z.enum(["approval-responded", "output-available", "output-error"]),
  output: anything,
  errorText: z.string().optional(),
  preliminary: z.literal(false).optional(),
  approval: z.object({ id: z.string(), approved: z.boolean(), reason: z.string().optional() }).optional(),
});

function answersIn(reply: LooseMessage): ClientReplyCopy {
  const lastStep = reply.parts.slice(reply.parts.findLastIndex((part) => part.type === "step-start") + 1);
  const answers = lastStep.flatMap((part): CallAnswer[] => {
    const call = answeredCall.safeParse(part).data;
    if (!call) return [];
    const { toolCallId, state, approval } = call;
    const found: CallAnswer[] = [];
    if (approval) {
      const { id: approvalId, approved, reason } = approval;
      found.push({ type: "approve", approvalId, approved, reason });
    }
    if (state === "output-available") found.push({ type: "tool-result", toolCallId, output: call.output });
    if (state === "output-error") {
      found.push({ type: "tool-result", toolCallId, errorText: call.errorText ?? "The tool failed." });
    }
    return found;
  });
  return { messageId: reply.id, parts: reply.parts.length, answers };
}

/** The same for a stock client, which cannot answer a call while its message is queued. */
export function decodeChatRequest(
  value: unknown,
  limits: Limits,
  id?: string,
): { chatId?: string; command: ChatRequest & { id?: string } } {
  const { chatId, request } = parseChatRequest(value, limits);
  return {
    chatId,
    command: request.type === "send" ? { id, ...request, whenWaiting: "always-stop" } : { id, ...request },
  };
}
