import type { Caller } from "../../agent/record/internal-event.ts";
import type { StoredFile } from "../../models/large-files.ts";
import { decodeText } from "../../protocol/decode-text.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import type { Database } from "../../storage/database.ts";
import type { Chat } from "../chat.ts";
import type { Blobs } from "./blobs.ts";

const fileUrlPattern = /\/api\/chat\/[^/]+\/files\/(file_[0-9a-f]+)$/;
const safeToServeTypes = /^(image\/(png|jpeg|gif|webp)|audio\/[\w.-]+|video\/[\w.-]+|application\/pdf)$/;

export function fileIdOf(url: string): string | undefined {
  return url.length < 2000 ? fileUrlPattern.exec(url)?.[1] : undefined;
}

export function fileUrl({ prefix = "", chatId }: Pick<Caller, "prefix" | "chatId">, fileId: string): string {
  return `${prefix}/api/chat/${chatId}/files/${fileId}`;
}

/** `owner` is the key of the reply or the task that has made it. */
export function saveFile(chat: Chat, caller: Caller, owner: number, bytes: Uint8Array, mediaType: string): string {
  const id = newId("file");
  chat.blobs.put(id, bytes, mediaType);
  chat.fileUses.add(owner, id);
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

export function fileIdsIn(json: string): Set<string> {
  return new Set(Array.from(json.matchAll(/\/files\/(file_[0-9a-f]+)/g), ([, id]) => String(id)));
}

/** Which messages and tasks have each file. The journal keeps it in step, so a file ends with the last of them. */
export class FileUses {
  readonly #db: Database;
  readonly #blobs: Blobs;
  readonly #released = new Set<string>();

  constructor(db: Database, blobs: Blobs) {
    this.#db = db;
    this.#blobs = blobs;
  }

  add(owner: number, file: string): void {
    if (owner !== 0) this.#db.write("INSERT OR IGNORE INTO file_uses VALUES (?, ?)", owner, file);
  }

  release(owner: number): void {
    const query = "DELETE FROM file_uses WHERE owner = ? RETURNING file";
    for (const { file } of this.#db.read<{ file: string }>(query, owner)) this.#released.add(file);
  }

  /** Call it at a transaction's end, as a message that leaves the queue is erased before it is stored anew. */
  deleteUnused(): void {
    for (const file of this.#released) {
      if (this.#db.read("SELECT 1 FROM file_uses WHERE file = ? LIMIT 1", file).length > 0) continue;
      for (const id of [file, textIdOf(file)]) this.#blobs.delete(id);
    }
    this.#released.clear();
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
