import type { FileUIPart } from "ai";
import type { Caller } from "../../agent/record/internal-event.ts";
import type { StoredFile } from "../../models/large-files.ts";
import type { Plugin } from "../../plugin-api/plugin.ts";
import { decodeText } from "../../protocol/decode-text.ts";
import { conflict } from "../../protocol/errors.ts";
import { officeFormatOf, whyUnreadable } from "../../protocol/file-formats.ts";
import { newId } from "../../protocol/ids.ts";
import { type ChatMessage, PerdureError } from "../../protocol/index.ts";
import type { ParsedMessage, ParsedPart } from "../../protocol/parse-message.ts";
import type { Chat } from "../chat.ts";
import { fileIdOf, fileUrl, findFile, textIdOf } from "../store/files.ts";
import { nameOfFile, readDataUrl } from "./data-url.ts";
import { authorOf } from "./sharing.ts";

/** A user's message that has passed every check. Calling it stores its files, so do that in a transaction. */
export type StoreUserMessage = () => ChatMessage;

interface Upload {
  bytes: Uint8Array;
  mediaType: string;
  /** What a plugin has read from a document. */
  text?: string;
}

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

const uploads = new WeakMap<ParsedPart, Upload>();

export function documentReaderOf({ plugins }: Chat): Plugin["readDocument"] {
  return plugins.find(({ readDocument }) => readDocument)?.readDocument;
}

/** Decodes and checks a message's new files. Call it before `prepareUserMessage`, which cannot wait. */
export async function readUploads(chat: Chat, { parts }: ParsedMessage): Promise<void> {
  const readDocument = documentReaderOf(chat);
  for (const part of parts) {
    if (part.type !== "file" || uploads.has(part) || findFile(chat, part.url)) continue;
    const { bytes, declared } = readDataUrl(part, chat.limits);
    const officeType = readDocument && officeFormatOf(bytes)?.mediaType;
    const mediaType = officeType ?? detectMediaType(bytes, declared, part.filename);
    const reading =
      officeType || mediaType === "application/pdf" ? readDocument?.(bytes, part.filename, "csv") : undefined;
    // A model may still read a PDF that has no text, such as a scan.
    const document = await (officeType ? reading : reading?.catch(() => undefined));
    uploads.set(part, { bytes, mediaType, text: document?.text });
  }
}

/** For a turn that stores nothing. */
export function uploadedFileOf(part: ParsedPart): StoredFile | undefined {
  const upload = uploads.get(part);
  const inMemory = (bytes: Uint8Array, mediaType: string) => ({ mediaType, size: bytes.length, read: () => bytes });
  const findText = () =>
    upload?.text === undefined ? undefined : inMemory(new TextEncoder().encode(upload.text), "text/plain");
  return upload && { ...inMemory(upload.bytes, storedTypeOf(upload)), findText };
}

function storedTypeOf({ mediaType, text }: Upload): string {
  const isText = text === undefined && !signatures.some(([type]) => type === mediaType);
  return isText && !mediaType.startsWith("text/") ? "text/plain" : mediaType;
}

export function prepareUserMessage(chat: Chat, caller: Caller, draft: ParsedMessage): StoreUserMessage {
  const writes: (() => void)[] = [];
  const toStoredPart = ({ longUrl: _longUrl, ...part }: ParsedPart & FileUIPart, upload?: Upload): FileUIPart => {
    const id = upload ? newId("file") : (fileIdOf(part.url) ?? "");
    const mediaType = upload?.mediaType ?? chat.blobs.find(id)?.mediaType;
    if (!mediaType) throw conflict(`${nameOfFile(part.filename)} has been deleted.`);
    if (upload) writes.push(() => storeUpload(chat, id, upload));
    return { ...part, mediaType, url: fileUrl(caller, id) };
  };
  const parts = draft.parts.map((part) => (part.type === "file" ? toStoredPart(part, uploads.get(part)) : part));
  return () => {
    for (const write of writes) write();
    return {
      id: draft.id ?? newId("msg"),
      role: "user",
      parts,
      metadata: { ...draft.metadata, createdAt: Date.now(), author: authorOf(chat, caller) },
    };
  };
}

function storeUpload({ blobs }: Chat, id: string, upload: Upload): void {
  const { bytes, text } = upload;
  blobs.put(id, bytes, storedTypeOf(upload));
  if (text !== undefined) blobs.put(textIdOf(id), new TextEncoder().encode(text), "text/plain");
}

/** Trusts the bytes over the declared type, as a provider refuses a whole prompt if one file's type is wrong. */
function detectMediaType(bytes: Uint8Array, declared: string, filename = ""): string {
  if (textTypes.test(declared) && decodeText(bytes)) return declared;
  const start = String.fromCharCode(...bytes.subarray(0, 32));
  const matchedSignature = signatures.find(([, signature]) => signature.test(start));
  if (matchedSignature) return matchedSignature[0];
  if (unreliableTypes.test(declared) && decodeText(bytes)) return /\.csv$/i.test(filename) ? "text/csv" : "text/plain";
  const mayBeText = textTypes.test(declared) || unreliableTypes.test(declared);
  throw new PerdureError(
    "UNSUPPORTED_MEDIA_TYPE",
    `${nameOfFile(filename)} ${whyUnreadable(bytes, mayBeText, filename)}`,
  );
}
