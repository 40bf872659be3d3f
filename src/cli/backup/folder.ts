import { createHash } from "node:crypto";
import { createReadStream, existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import type { BackupHeader } from "../../protocol/backup.ts";
import { linesOf } from "../../protocol/lines.ts";
import { addressFieldsOf, type Owner } from "../../protocol/messages.ts";
import { CommandError } from "../command-error.ts";

// The layout of a backup's folder. docs/backup.md describes it.

export interface BackupManifest extends BackupHeader {
  url: string;
  startedAt: string;
  /** Missing while the backup is not whole. */
  finishedAt?: string;
  users: Owner[];
  /** How far the directory of users has been read. */
  cursor?: number;
}

// Ids may differ only by case, or be no file's name at all.
const hashOf = (value: unknown) => createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 32);

const keyOf = (fields: string[]) => Buffer.from(JSON.stringify(fields)).toString("base64url");

/** A file of the backup, and the route from which it comes and to which it goes back. */
export interface Entry {
  file: string;
  route: string;
}

export function knowledgeEntry(folder: string): Entry {
  return { file: join(folder, "knowledge.ndjson"), route: "/api/admin/backup/knowledge" };
}

export function userEntry(folder: string, owner: Owner): Entry {
  return {
    file: join(folder, "users", hashOf(addressFieldsOf(owner)), "user.ndjson"),
    route: `/api/admin/backup/users/${keyOf(addressFieldsOf(owner))}`,
  };
}

export function chatEntry(folder: string, owner: Owner, chatId: string): Entry {
  const key = keyOf([...addressFieldsOf(owner), chatId]);
  const file = join(folder, "users", hashOf(addressFieldsOf(owner)), `${hashOf(chatId)}.ndjson`);
  return { file, route: `/api/admin/backup/chats/${key}` };
}

/** Only a line feed ends a line. Node's `readline` also takes U+2028 for one, which JSON leaves as it is. */
export function readLines(file: string): AsyncIterable<string> {
  return linesOf(createReadStream(file));
}

/** The id of the chat that a line of a user's file lists, if it lists one. */
export function chatIdIn(line: string): string | undefined {
  return line.startsWith('["chats",') ? JSON.parse(line)[1].id : undefined;
}

export function readManifest(folder: string): BackupManifest | undefined {
  const file = join(folder, "backup.json");
  try {
    return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined;
  } catch {
    throw new CommandError(`${file} is damaged: it is not JSON.`);
  }
}

export function writeManifest(folder: string, manifest: BackupManifest): void {
  const file = join(folder, "backup.json");
  writeFileSync(`${file}.part`, JSON.stringify(manifest, null, 2));
  renameSync(`${file}.part`, file);
}

export function parseBackupArgs(
  command: string,
  args: string[],
): { folder: string; url?: string; runsOverdue: boolean; includesErased: boolean } {
  const isRestore = command === "restore";
  const usage = new CommandError(
    `Write it as: perdure ${command} DIR --url WORKER${isRestore ? " [--run-overdue] [--include-erased]" : ""}`,
  );
  const options = {
    url: { type: "string" },
    "run-overdue": { type: "boolean" },
    "include-erased": { type: "boolean" },
  } as const;
  try {
    const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
    if (!positionals[0] || positionals.length > 1) throw usage;
    return {
      folder: positionals[0],
      url: values.url,
      runsOverdue: values["run-overdue"] === true,
      includesErased: values["include-erased"] === true,
    };
  } catch {
    throw usage;
  }
}

/** A 404 for the first request means that the routes are not there. */
export function explainMissingPlugin(error: unknown): never {
  if ((error as { status?: number }).status !== 404) throw error;
  throw new CommandError(
    "This Worker has no backup routes. Check --url, and that createServer has plugins: [admin()].",
  );
}
