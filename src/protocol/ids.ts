import { invalid } from "./errors.ts";

/** Names one response: a reply, and for a continuation the cursor after which it begins. */
export interface RunRef {
  replyId: string;
  after?: number;
}

/** Stands for the run of a message that starts none, as when staff have the chat. Its stream only finishes. */
export const noRun: RunRef = { replyId: "no-reply" };

// Chat ids cannot contain it, so a run id can stand wherever a chat id does.
const separator = "~";

export function newId(prefix: string): string {
  const bytes = crypto.getRandomValues(new Uint8Array(10));
  return `${prefix}_${toHex(bytes)}`;
}

export function newGuestToken(): string {
  return `guest_${toHex(crypto.getRandomValues(new Uint8Array(24)))}`;
}

export async function sha256(text: string): Promise<string> {
  return toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))));
}

function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function isChatId(id: unknown): id is string {
  // URL parsers swallow "." and "..", so such a chat could be written but never read.
  return typeof id === "string" && /^[\w.:@-]{1,128}$/.test(id) && !/^\.\.?$/.test(id);
}

export function checkChatId(id: unknown): string {
  if (isChatId(id)) return id;
  throw invalid('A chat id is 1 to 128 of the characters A-Z, a-z, 0-9 and _.:@-, other than "." and "..".');
}

/** A reply's id becomes part of its run's, which travels in a header: visible ASCII, without the separator. */
export function isReplyId(id: string): boolean {
  return /^[!-}]+$/.test(id);
}

export function formatRunId(chatId: string, { replyId, after }: RunRef): string {
  return [chatId, replyId, ...(after === undefined ? [] : [after])].join(separator);
}

/** Reads a chat id or a run id. */
export function parseRunId(id: string): { chatId: string; run?: RunRef } {
  const [chatId, replyId, after, ...rest] = id.split(separator);
  if (replyId === undefined) return { chatId: checkChatId(chatId) };
  if (!replyId || rest.length > 0 || !/^\d{1,15}$/.test(after ?? "0")) throw invalid("That is not a run id.");
  return { chatId: checkChatId(chatId), run: { replyId, after: after ? Number(after) : undefined } };
}

/** Starting from the time means that a chat made again after deletion repeats none of its cursors. */
export function firstCursorAt(time: number): number {
  return time * 100;
}
