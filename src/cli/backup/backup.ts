import {
  createWriteStream,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import type { BackupHeader, UserPage } from "../../protocol/backup.ts";
import { identityOf, type Owner } from "../../protocol/messages.ts";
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

  let failures = 0;
  /** How many chats of each user are saved. */
  const saved = new Map<string, number>();
  const chatCount = () => saved.values().reduce((sum, chats) => sum + chats, 0);
  const save = (entry: Entry, what: string) =>
    download(api, entry).catch((error) => {
      // With no answer at all, the rest would fail too.
      if (!(error instanceof RequestError) || (!error.status && entry.route.includes("/users/"))) throw error;
      failures++;
      progress.print(`Not saved: ${what}. ${error.message}`);
    });
  await save(knowledgeEntry(folder), "the knowledge");
  const saveUser = async (owner: Owner) => {
    const entry = userEntry(folder, owner);
    await save(entry, `the ${owner.kind} ${owner.id}`);
    let chats = 0;
    for await (const line of existsSync(entry.file) ? readLines(entry.file) : []) {
      const chatId = chatIdIn(line);
      if (chatId === undefined) continue;
      const chat = chatEntry(folder, owner, chatId);
      await save(chat, `the chat ${chatId} of ${owner.id}`);
      if (statSync(chat.file, { throwIfNoEntry: false })?.size) chats++;
    }
    saved.set(identityOf(owner), chats);
    progress.show(`${saved.size} of ${count(manifest.users.length, "user")}`);
  };
  for (let users = manifest.users; users.length > 0; users = await addNewUsers(api, folder, manifest)) {
    // A guest who signs in meanwhile is listed again with their user, who has all of it once the guest's turn is over.
    for (const kind of ["guest", "user"])
      await forEachAtOnce(
        users.filter((owner) => owner.kind === kind),
        4,
        saveUser,
      );
  }
  if (failures > 0) throw new CommandError("The backup is not whole. Run the same command again to go on.");
  writeManifest(folder, { ...manifest, finishedAt: new Date().toISOString() });
  progress.print(
    `Backed up ${count(chatCount(), "chat")} of ${count(saved.size, "user")}, and the knowledge, into ${folder}.`,
  );
  progress.print(
    "Not included: users of version 0.2 or earlier who have not come back since, unless the console lists a chat of theirs.",
  );
  return 0;
}

/** Reads on in the directory, and gives the users that it finds. What has been saved of them before is out of date. */
async function addNewUsers(api: WorkerApi, folder: string, manifest: BackupManifest): Promise<Owner[]> {
  const found: Owner[] = [];
  for (let hasMore = true; hasMore; ) {
    const page = await api.json<UserPage>(`/api/admin/backup/users?cursor=${manifest.cursor ?? 0}`).catch((error) => {
      // An older Worker has no directory.
      if (error.status === 404) return { users: [], cursor: 0 };
      throw error;
    });
    found.push(...page.users);
    manifest.cursor = page.cursor;
    hasMore = page.users.length > 0;
  }
  for (const owner of found) rmSync(dirname(userEntry(folder, owner).file), { recursive: true, force: true });
  manifest.users = distinct([...manifest.users, ...found]);
  writeManifest(folder, manifest);
  return distinct(found);
}

function distinct(owners: Owner[]): Owner[] {
  return [...new Map(owners.map((owner) => [identityOf(owner), owner])).values()];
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
  const manifest = { ...header, url: api.url, startedAt, users: await listIndexedUsers(api, progress) };
  // It holds people's conversations.
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  await addNewUsers(api, folder, manifest);
  return manifest;
}

/** The directory lacks the users of an older release who have not been seen since. */
async function listIndexedUsers(api: WorkerApi, progress: Progress): Promise<Owner[]> {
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
