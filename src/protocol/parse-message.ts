import * as z from "zod";
import { invalid, PerdureError } from "./errors.ts";
import { isRecord } from "./is-record.ts";
import { LongString } from "./json-reader.ts";
import type { Limits } from "./limits.ts";
import type { UserPart } from "./messages.ts";
import { parseWith } from "./parse.ts";

/** A user's message as it arrived, checked; its files still carry their bytes. */
export interface ParsedMessage {
  id?: string;
  parts: ParsedPart[];
  metadata?: Record<string, unknown>;
}

/** With `longUrl`, its `url` is empty. */
export type ParsedPart = (UserPart | DataPart) & { longUrl?: LongString };

/** The app's own data. It is stored, and no model sees it. */
type DataPart = { type: `data-${string}`; id?: string; data: unknown };

// SQLite does not give a lone surrogate back as it was, so such an id would change in storage.
export const idSchema: z.ZodType<string> = z
  .string()
  .min(1)
  .max(256)
  .refine((id) => id.isWellFormed(), "an id must be well-formed Unicode");

/** A `UIMessage` or the older `{ role, content }`, with its parts not yet looked into. */
export interface LooseMessage {
  id?: string;
  role: string;
  parts: { type: string; [field: string]: unknown }[];
  metadata?: unknown;
}

const looseParts = z.array(z.looseObject({ type: z.string() }));

const messageObject = z
  .object({
    id: idSchema.nullish(),
    role: z.string().default("user"),
    parts: looseParts.optional(),
    content: z.union([z.string(), looseParts]).nullish(),
    metadata: z.unknown().optional(),
  })
  .transform(({ id, role, parts, content, metadata }) => ({
    id: id ?? undefined,
    role,
    parts: parts ?? (typeof content === "string" ? [{ type: "text", text: content }] : (content ?? [])),
    metadata,
  }));

export const looseMessageSchema: z.ZodType<LooseMessage> = z.union(
  [z.string().transform((text) => ({ role: "user", parts: [{ type: "text", text }] })), messageObject],
  "a message is a text, or an object with a role and a list of parts that each have a type",
);

const userPartSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("text"), text: z.string() }),
  z.object({
    type: z.literal("file"),
    url: z.union([z.string(), z.instanceof(LongString)], "a file's url is a text"),
    mediaType: z.string().max(255).default(""),
    filename: z.string().max(1024).optional(),
  }),
]);

// The server reports a background task's end with such a part.
const dataPartSchema = z.object({
  type: z
    .templateLiteral(["data-", z.string().min(1).max(64)])
    .refine((type) => type !== "data-task", "data-task is the server's own"),
  id: idSchema.optional(),
  data: z.unknown().default(null),
});

export function parseUserMessage(
  message: LooseMessage,
  limits: Limits,
  metadata?: Record<string, unknown>,
): ParsedMessage {
  if (message.role !== "user") throw invalid('The new message must have the role "user".');
  const parts = message.parts.flatMap((given): ParsedPart | [] => {
    if (given.type.startsWith("data-")) return parseWith(dataPartSchema, given, "A part of the message");
    const part = parseWith(userPartSchema, given, "A part of the message");
    if (part.type === "text") return part.text.trim() ? part : [];
    const { url } = part;
    return typeof url === "string" ? { ...part, url } : { ...part, url: "", longUrl: url };
  });
  const dataParts = parts.filter((part) => "data" in part);
  checkLength("The message's data", dataParts.length > 0 ? JSON.stringify(dataParts).length : 0, limits.contextChars);
  if (parts.length === dataParts.length) throw invalid("The message is empty: it needs text or a file.");
  if (parts.filter((part) => part.type === "file").length > limits.filesPerMessage) {
    throw invalid(`A message can have ${limits.filesPerMessage} files at most.`);
  }
  const length = parts.reduce((sum, part) => sum + (part.type === "text" ? part.text.length : 0), 0);
  checkLength("The message", length, limits.messageChars);
  if (message.metadata != null && !isRecord(message.metadata)) {
    throw invalid("A message's metadata must be an object.");
  }
  const merged = { ...message.metadata, ...metadata };
  checkLength("The metadata", JSON.stringify(merged).length, limits.contextChars);
  return { id: message.id, parts, metadata: merged };
}

export function checkLength(what: string, length: number, limit: number): void {
  if (length <= limit) return;
  throw new PerdureError("PAYLOAD_TOO_LARGE", `${what} has ${length} characters; the limit is ${limit}.`);
}
