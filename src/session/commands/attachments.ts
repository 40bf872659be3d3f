import type { Caller } from "../../agent/record/internal-event.ts";
import { decodeText } from "../../protocol/decode-text.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { ParsedMessage } from "../../protocol/parse-message.ts";
import type { Chat } from "../chat.ts";
import { fileIdOf, fileUrl } from "../store/files.ts";
import { nameOfFile, readDataUrl } from "./data-url.ts";

/** A user's message that has passed every check. Calling it stores its files, so do that in a transaction. */
export type StoreUserMessage = () => ChatMessage;

const signatures: [mediaType: string, start: RegExp][] = [
  ["image/png", /^\x89PNG\r\n/],
  ["image/jpeg", /^\xff\xd8\xff/],
  ["image/gif", /^GIF8[79]a/],
  ["image/webp", /^RIFF.{4}WEBP/s],
  ["application/pdf", /^(\xef\xbb\xbf)?\s*%PDF-/],
];

// Windows labels a CSV as Excel and a TypeScript file as video, and many clients give no type at all.
const unreliableTypes =
  /^(|application\/(octet-stream|vnd\.ms-excel)|video\/(mp2t|vnd\.dlna\.mpeg-tts)|image\/svg\+xml)$/;
const textTypes =
  /^text\/[\w.+-]+$|^application\/([\w.-]+\+)?(x-)?(json|ndjson|jsonl|xml|yaml|toml|csv|sql|sh|javascript)$/;

export function prepareUserMessage(chat: Chat, caller: Caller, draft: ParsedMessage): StoreUserMessage {
  const uploads: (() => void)[] = [];
  const parts = draft.parts.map(({ longUrl, ...part }) => {
    if (part.type !== "file") return part;
    const { filename } = part;
    const knownId = fileIdOf(part.url);
    const known = knownId ? chat.blobs.find(knownId) : undefined;
    if (knownId && known) return { ...part, mediaType: known.mediaType, url: fileUrl(caller, knownId) };
    const { bytes, declared } = readDataUrl({ ...part, longUrl });
    const mediaType = detectMediaType(bytes, declared, filename);
    const id = newId("file");
    const isText = !signatures.some(([type]) => type === mediaType);
    uploads.push(() => chat.blobs.put(id, bytes, isText && !mediaType.startsWith("text/") ? "text/plain" : mediaType));
    return { ...part, mediaType, url: fileUrl(caller, id) };
  });
  return () => {
    for (const upload of uploads) upload();
    return {
      id: draft.id ?? newId("msg"),
      role: "user",
      parts,
      metadata: { ...draft.metadata, createdAt: Date.now(), author: chat.hooks.all("authorOf")[0]?.(caller) },
    };
  };
}

/** Trusts the bytes over the declared type, as a provider refuses a whole prompt if one file's type is wrong. */
function detectMediaType(bytes: Uint8Array, declared: string, filename = ""): string {
  if (textTypes.test(declared) && decodeText(bytes)) return declared;
  const start = String.fromCharCode(...bytes.subarray(0, 32));
  const matchedSignature = signatures.find(([, signature]) => signature.test(start));
  if (matchedSignature) return matchedSignature[0];
  const mayBeText = textTypes.test(declared) || unreliableTypes.test(declared);
  if (unreliableTypes.test(declared) && decodeText(bytes)) return /\.csv$/i.test(filename) ? "text/csv" : "text/plain";
  const hint = mayBeText ? " If it is text, it has zero bytes or an unknown encoding: save it as UTF-8." : "";
  const accepted = `Attach a PNG, JPEG, GIF or WebP image, a PDF or a text file.${hint}`;
  throw new PerdureError(
    "UNSUPPORTED_MEDIA_TYPE",
    `${nameOfFile(filename)} is of a kind that cannot be read. ${accepted}`,
  );
}
