import type { Caller } from "../../agent/record/internal-event.ts";
import type { StoredFile } from "../../models/large-files.ts";
import { decodeText } from "../../protocol/decode-text.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";

const fileUrlPattern = /\/api\/chat\/[^/]+\/files\/(file_[0-9a-f]+)$/;
const safeToServeTypes = /^(image\/(png|jpeg|gif|webp)|audio\/[\w.-]+|video\/[\w.-]+|application\/pdf)$/;

export function fileIdOf(url: string): string | undefined {
  return url.length < 2000 ? fileUrlPattern.exec(url)?.[1] : undefined;
}

export function fileUrl({ prefix = "", chatId }: Pick<Caller, "prefix" | "chatId">, fileId: string): string {
  return `${prefix}/api/chat/${chatId}/files/${fileId}`;
}

export function saveFile(chat: Chat, caller: Caller, bytes: Uint8Array, mediaType: string): string {
  const id = newId("file");
  chat.blobs.put(id, bytes, mediaType);
  return fileUrl(caller, id);
}

export function findFile(chat: Chat, url: string): StoredFile | undefined {
  const id = fileIdOf(url);
  const file = id ? chat.blobs.find(id) : undefined;
  return id && file ? { ...file, findText: () => chat.blobs.find(textIdOf(id)) } : undefined;
}

/** Where the text that was read from a document is stored. */
export function textIdOf(fileId: string): string {
  return `${fileId}:text`;
}

const workspacePrefix = "workspace:";

export function workspaceFiles({ blobs }: Chat): Map<string, StoredFile> {
  return new Map(
    blobs
      .idsStartingWith(workspacePrefix)
      .map((id) => [id.slice(workspacePrefix.length), blobs.find(id) as StoredFile]),
  );
}

export function putInWorkspace({ blobs }: Chat, name: string, bytes: Uint8Array | null): void {
  blobs.delete(workspacePrefix + name);
  if (bytes) blobs.put(workspacePrefix + name, bytes, "text/plain");
}

/** Deletes an erased message's files, unless another version still shows them. */
export function eraseFilesOf(chat: Chat, message: ChatMessage): void {
  for (const part of message.parts.flatMap((part) => (part.type === "steering-message" ? part.parts : [part]))) {
    const id = "url" in part ? fileIdOf(part.url) : undefined;
    if (id && !chat.journal.mentions(id)) for (const blobId of [id, textIdOf(id)]) chat.blobs.delete(blobId);
  }
}

/** Serves a file so that no browser will run it, whatever it holds. */
export function serveFile(chat: Chat, fileId: string): Response {
  const file = fileId.startsWith("file_") ? chat.blobs.find(fileId) : undefined;
  if (!file) throw new PerdureError("NOT_FOUND", "This chat has no such file.");
  const bytes = file.read();
  const charset = file.mediaType.startsWith("text/") && decodeText(bytes)?.charset;
  const other = safeToServeTypes.test(file.mediaType) ? file.mediaType : "application/octet-stream";
  const type = charset ? `text/plain; charset=${charset}` : other;
  return new Response(bytes, {
    headers: {
      "content-type": type,
      "content-disposition": type.startsWith("image/") ? "inline" : "attachment",
      "content-security-policy": "default-src 'none'; sandbox",
      "x-content-type-options": "nosniff",
    },
  });
}
