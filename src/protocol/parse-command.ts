import * as z from "zod";
import type { Command, TurnOptions } from "./commands.ts";
import { invalid } from "./errors.ts";
import { isReplyId } from "./ids.ts";
import { isRecord } from "./is-record.ts";
import type { Limits } from "./limits.ts";
import { parseWith } from "./parse.ts";
import { type ChatRequest, parseChatRequest } from "./parse-chat-request.ts";
import { checkLength, idSchema, looseMessageSchema, type ParsedMessage, parseUserMessage } from "./parse-message.ts";
import { parseTurnOptions } from "./parse-turn-options.ts";

/** A command once it has been checked: the form in which a session takes it. */
export type ParsedCommand = { id?: string } & (
  | ChatRequest
  | { type: "resume"; message?: ParsedMessage; checkpointId?: string }
  | { type: "retry"; message?: ParsedMessage; from: "checkpoint" | "start" }
  | { type: "regenerate"; messageId?: string; options: TurnOptions }
  | { type: "edit"; messageId: string; message: ParsedMessage; options: TurnOptions }
  | { type: "add-message"; message: ParsedMessage; role: "user" | "assistant" }
  | { type: "reply"; message: ParsedMessage }
  | { type: "note"; message: ParsedMessage }
  | { type: "plugin"; name: string; fields: unknown }
  | Exclude<Command, { type: "send" | "add-message" | "resume" | "retry" | "regenerate" | "edit" | "reply" | "note" }>
);

export type ParsedCommandOf<TYPE extends ParsedCommand["type"]> = Extract<ParsedCommand, { type: TYPE }>;

const command = <TYPE extends string, SHAPE extends z.ZodRawShape>(type: TYPE, shape: SHAPE) =>
  z.object({ type: z.literal(type), id: idSchema.optional(), ...shape });

const message = looseMessageSchema.optional();
// Any script is allowed, but nothing that could add a recipient or a header to a mail.
const emailPattern = /^[^\s@,;:<>"()\\\p{C}]+@[\p{L}\p{N}\p{M}-]+(\.[\p{L}\p{N}\p{M}-]+)+$/u;
const remark = z.string().max(10_000).optional();

const schema = z.discriminatedUnion("type", [
  command("send", { message: z.unknown().describe("A text or a UIMessage").optional() }),
  command("stop", { runId: z.string().max(256).optional() }),
  command("add-message", {
    message: looseMessageSchema,
    role: z.enum(["user", "assistant"]).default("user"),
    metadata: z.record(z.string(), z.unknown()).optional(),
  }),
  command("event", { name: idSchema, payload: z.unknown().optional() }),
  command("interrupt", {}),
  command("resume", { message, checkpointId: idSchema.optional() }),
  command("retry", { message, from: z.enum(["checkpoint", "start"]).default("checkpoint") }),
  command("approve", { approvalId: idSchema, approved: z.boolean(), reason: remark }),
  command("tool-result", {
    toolCallId: idSchema,
    output: z.unknown().optional(),
    errorText: z.string().optional(),
  }).refine((result) => "output" in result !== (result.errorText !== undefined), {
    error: 'give either "output" or "errorText"',
  }),
  command("claim", { toolCallId: idSchema }),
  command("regenerate", { messageId: idSchema.optional() }),
  command("edit", { messageId: idSchema, message: looseMessageSchema }),
  command("select-branch", { messageId: idSchema, index: z.int().nonnegative().optional() }),
  command("delete-message", { messageId: idSchema }),
  command("feedback", { messageId: idSchema, rating: z.enum(["up", "down"]).nullable(), comment: remark }),
  command("cancel-task", { taskId: idSchema }),
  command("leave-contact", { email: z.string().trim().max(254).regex(emailPattern, "it must be an e-mail address") }),
  command("take-over", { force: z.boolean().optional() }),
  command("hand-back", { force: z.boolean().optional() }),
  command("reply", { message: looseMessageSchema }),
  command("note", { message: looseMessageSchema }),
]);

export const statusSchema = z.enum(["idle", "running", "waiting", "interrupted", "completed", "stopped", "failed"]);

export const commandSchema: z.ZodType = schema;

export function isCoreCommand(type: string): boolean {
  return schema.options.some(({ shape }) => shape.type.value === type);
}

export function parseCommand(value: unknown, limits: Limits): ParsedCommand {
  if (isRecord(value) && typeof value.type === "string" && !isCoreCommand(value.type))
    throw invalid(`The command's "type" is not known: ${JSON.stringify(value.type.slice(0, 100))}.`);
  const parsed = parseWith(schema, value, "The command");
  switch (parsed.type) {
    case "send": {
      const { type: _type, id: _id, ...body } = value as Record<string, unknown>;
      return { id: parsed.id, ...parseChatRequest(body, limits).request };
    }
    case "resume":
    case "retry":
      return { ...parsed, message: parsed.message && parseUserMessage(parsed.message, limits) };
    case "add-message": {
      const message = parseUserMessage(parsed.message, limits, parsed.metadata);
      return { ...parsed, message: parsed.role === "assistant" ? checkAddedReply(message) : message };
    }
    case "reply":
    case "note":
      return { ...parsed, message: checkAddedReply(parseUserMessage({ ...parsed.message, role: "user" }, limits)) };
    case "event":
      checkLength("The payload", JSON.stringify(parsed.payload ?? null).length, limits.contextChars);
      return parsed;
    case "regenerate":
      return { ...parsed, options: parseTurnOptions(value, limits) };
    case "edit":
      return { ...parsed, message: parseUserMessage(parsed.message, limits), options: parseTurnOptions(value, limits) };
    default:
      return parsed;
  }
}

function checkAddedReply(message: ParsedMessage): ParsedMessage {
  if (message.parts.some((part) => part.type !== "text")) throw invalid("An added reply or a note can have only text.");
  if (message.id !== undefined && !isReplyId(message.id))
    throw invalid('An added reply\'s id can have only visible ASCII characters other than "~".');
  return message;
}
