import { createWriteStream, existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import type { BackupHeader } from "../../protocol/backup.ts";
import type { Owner } from "../../protocol/messages.ts";
import { identityOf } from "../../protocol/messages.ts";
import { CommandError } from "../command-error.ts";
import { count, forEachAtOnce, Progress } from "../progress.ts";
import { RequestError, WorkerApi } from "../worker-api.ts";
import {
  type BackupManifest,
  chatEntry,
  chatIdIn,
  type Entry,
  explainMissingPlugin,
  knowledgeEntry,
  parseBackupArgs,
  readLines,
  readManifest,
  userEntry,
  writeManifest,
} from "./folder.ts";

/** Copies a site into a folder. Run again, it fetches only what is missing there. Resolves to the exit status. */
export async function backup(args: string[]): Promise<number> {
  const { folder, url } = parseBackupArgs("backup", args);
  const api = new WorkerApi(url);
  const progress = new Progress();
  const manifest = await beginOrContinue(api, folder, progress);

  let [users, chats, failures] = [0, 0, 0];
  const save = (entry: Entry, what: string) =>
    download(api, entry).catch((error) => {
      // With no answer at all, the rest would fail too.
      if (!(error instanceof RequestError) || (!error.status && entry.route.includes("/users/"))) throw error;
      failures++;
      progress.print(`Not saved: ${what}. ${error.message}`);
    });
  await save(knowledgeEntry(folder), "the knowledge");
  await forEachAtOnce(manifest.users, 4, async (owner) => {
    const entry = userEntry(folder, owner);
    await save(entry, `the ${owner.kind} ${owner.id}`);
    for await (const line of existsSync(entry.file) ? readLines(entry.file) : []) {
      const chatId = chatIdIn(line);
      if (chatId === undefined) continue;
      await save(chatEntry(folder, owner, chatId), `the chat ${chatId} of ${owner.id}`);
      progress.show(`${users} of ${count(manifest.users.length, "user")}, ${count(++chats, "chat")}`);
    }
    users++;
  });

  if (failures > 0) throw new CommandError("The backup is not whole. Run the same command again to go on.");
  writeManifest(folder, { ...manifest, finishedAt: new Date().toISOString() });
  progress.print(`Backed up ${count(chats, "chat")} of ${count(users, "user")}, and the knowledge, into ${folder}.`);
  return 0;
}

async function beginOrContinue(api: WorkerApi, folder: string, progress: Progress): Promise<BackupManifest> {
  const earlier = readManifest(folder);
  if (earlier && !earlier.finishedAt && earlier.url === api.url) {
    progress.print(`Going on with the backup that began at ${earlier.startedAt}.`);
    return earlier;
  }
  if (existsSync(folder) && readdirSync(folder).some((name) => !name.endsWith(".part")))
    throw new CommandError(`${folder} ${earlier ? "holds another backup" : "is not empty"}. Name a new folder.`);
  const header = await api.json<BackupHeader>("/api/admin/backup").catch(explainMissingPlugin);
  const startedAt = new Date().toISOString();
  const manifest = { ...header, url: api.url, startedAt, users: await listUsers(api, progress) };
  // It holds people's conversations.
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeManifest(folder, manifest);
  return manifest;
}

async function listUsers(api: WorkerApi, progress: Progress): Promise<Owner[]> {
  const owners = new Map<string, Owner>();
  /** Reads the index back to this time, and returns the time of its newest chat. */
  const readBackTo = async (time: number) => {
    let newest = 0;
    for (let cursor: string | undefined = ""; cursor !== undefined; ) {
      const page: { chats: { owner: Owner; updatedAt: number }[]; nextCursor?: string } = await api.json(
        `/api/admin/chats?limit=200&cursor=${cursor}`,
      );
      for (const { owner } of page.chats) owners.set(identityOf(owner), owner);
      newest ||= page.chats[0]?.updatedAt ?? 0;
      cursor = page.chats.some(({ updatedAt }) => updatedAt < time) ? undefined : page.nextCursor;
      progress.show(`Found ${count(owners.size, "user")}`);
    }
    return newest;
  };
  // A chat that changes meanwhile moves to the top, which is therefore read again.
  await readBackTo(await readBackTo(0));
  return [...owners.values()];
}

/** A file gets its name only once it is whole, which its closing empty line shows. */
async function download(api: WorkerApi, { file, route }: Entry): Promise<void> {
  if (existsSync(file)) return;
  mkdirSync(dirname(file), { recursive: true });
  const write = async ({ body }: Response) => {
    let end = "\n";
    async function* watchEnd(): AsyncGenerator<Uint8Array> {
      for await (const bytes of body ?? []) {
        end = (end + String.fromCharCode(...bytes.subarray(-2))).slice(-2);
        yield bytes;
      }
    }
    await pipeline(watchEnd, createWriteStream(`${file}.part`));
    if (end !== "\n\n") throw new Error("it was cut short, or kept changing");
  };
  await api.read(route, write).catch((error) => {
    // An empty file stands for a chat that was erased after its user's list was read.
    if (error.status !== 404 || !route.includes("/chats/")) throw error;
    writeFileSync(`${file}.part`, "");
  });
  renameSync(`${file}.part`, file);
}
