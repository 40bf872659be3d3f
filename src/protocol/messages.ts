import type { DynamicToolUIPart, FileUIPart, TextUIPart, ToolUIPart, UIMessage } from "ai";
import type { ErrorBody } from "./errors.ts";

/** Where a chat, or one reply in it, stands. */
export type Status = "idle" | "running" | "waiting" | "interrupted" | "completed" | "stopped" | "failed";

/** Why a reply ended, in the same words for every provider. */
export type StopReason =
  | "end_turn"
  | "stop_sequence"
  | "tool_use"
  | "max_tokens"
  | "content_filter"
  | "refusal"
  | "max_steps"
  | "error"
  | "unknown";

/** Tokens, as the provider counted them. */
export interface Usage {
  inputTokens: number;
  outputTokens: number;
  totalTokens: number;
  reasoningTokens: number;
  cachedInputTokens: number;
  /** Input tokens that were written to the provider's cache. Missing if there were none. */
  cacheWriteTokens?: number;
}

/** What a person thought of a reply. */
export interface Feedback {
  rating: "up" | "down";
  comment?: string;
}

/** Who wrote a message, in a chat that was shared at the time. On a reply by staff it has only `name` and `isStaff`. */
export interface Author {
  id: string;
  name: string;
  isOwner: boolean;
  isStaff?: true;
}

/** The metadata that Perdure keeps on messages. A user's message has only `createdAt` and `author`. */
export interface MessageMetadata {
  /** Milliseconds since 1970. */
  createdAt?: number;
  author?: Author;
  finishedAt?: number | null;
  agent?: string;
  model?: string;
  usage?: Usage;
  status?: Status;
  stopReason?: StopReason | null;
  error?: ErrorBody | null;
  feedback?: Feedback | null;
}

/** A stored message: the AI SDK's `UIMessage` with Perdure's metadata. */
export type ChatMessage = UIMessage<MessageMetadata>;

export type Part = ChatMessage["parts"][number];
export type ToolPart = ToolUIPart | DynamicToolUIPart;
export type UserPart = TextUIPart | FileUIPart;

/** The caller, as the Worker verified them. */
export interface User {
  /** A token's `sub`, or the hash of a guest's token. */
  id: string;
  kind: "user" | "guest";
  issuer?: string;
  /** Every claim of a signed token; empty for a guest. */
  claims: Record<string, unknown>;
}

/** Just enough of a user to name their chats. */
export type Owner = Pick<User, "id" | "kind" | "issuer">;

type Addressee = { kind: string; issuer?: string; id: string; tenant?: string };

export function ownerOf({ id, kind, issuer }: Owner): Owner {
  return { id, kind, issuer };
}

/**
 * The fields from which every name of a user's is made: their objects, their chats' keys and their secrets. Stored data
 * depends on it. A tenant joins the first, so that no address of one tenant's can be another's, or that of none.
 */
export function addressFieldsOf({ kind, issuer = "", id, tenant }: Addressee): [string, string, string] {
  return [tenant === undefined ? kind : `${kind}@${tenant}`, issuer, id];
}

export function identityOf(user: Addressee): string {
  return JSON.stringify(addressFieldsOf(user));
}

export function isSameUser(a: Owner, b: Owner): boolean {
  return identityOf(a) === identityOf(b);
}

export const noUsage: Usage = {
  inputTokens: 0,
  outputTokens: 0,
  totalTokens: 0,
  reasoningTokens: 0,
  cachedInputTokens: 0,
};

export function addUsage(a: Usage, b: Usage): Usage {
  const sum = { ...a };
  for (const key of [...Object.keys(noUsage), "cacheWriteTokens"] as (keyof Usage)[]) {
    if (b[key]) sum[key] = (sum[key] ?? 0) + b[key];
  }
  return sum;
}

export function isToolPart(part: Part): part is ToolPart {
  return part.type === "dynamic-tool" || part.type.startsWith("tool-");
}

export function toolNameOf(part: ToolPart): string {
  return part.type === "dynamic-tool" ? part.toolName : part.type.slice("tool-".length);
}

/** Whether only staff can answer the call's approval. */
export function needsStaff(call: Pick<ToolPart, "toolMetadata">): boolean {
  return call.toolMetadata?.needsStaff === true;
}

export function isSettled(call: ToolPart): boolean {
  if (call.state === "output-available") return !call.preliminary;
  return call.state === "output-error" || call.state === "output-denied";
}

/** All text of a message, its parts separated by blank lines. */
export function textOf(message: { parts: Part[] }): string {
  let text = "";
  for (const part of message.parts) if (part.type === "text" && part.text) text += (text && "\n\n") + part.text;
  return text;
}

/** The parts of the newest step. */
export function lastStepOf(message: { parts: Part[] }): Part[] {
  return message.parts.slice(message.parts.findLastIndex((part) => part.type === "step-start") + 1);
}

export function countSteps(message: { parts: { type: string }[] }): number {
  return message.parts.filter((part) => part.type === "step-start").length;
}

/** The name of the action that a finished call asks the page to carry out, if it is one. */
export function actionOf(call: ToolPart): string | undefined {
  const action = call.toolMetadata?.action;
  if (!action || call.state !== "output-available" || call.preliminary) return undefined;
  return typeof action === "string" ? action : toolNameOf(call);
}

export interface ChatAddress {
  owner: Owner;
  chatId: string;
}

export function subtractUsage(a: Usage, b: Usage): Usage {
  return addUsage(a, Object.fromEntries(Object.entries(b).map(([name, count]) => [name, -count])) as unknown as Usage);
}
