import { existsSync, openAsBlob, statSync } from "node:fs";
import type { Fate, RestoredChat, RestoredStore } from "../../protocol/backup.ts";
import { CommandError } from "../command-error.ts";
import { count, forEachAtOnce, Progress } from "../progress.ts";
import { RequestError, WorkerApi } from "../worker-api.ts";
import {
  chatEntry,
  chatIdIn,
  type Entry,
  explainMissingPlugin,
  knowledgeEntry,
  parseBackupArgs,
  readLines,
  readManifest,
  userEntry,
} from "./folder.ts";

const batchChars = 500_000;

const cautionTexts = {
  paused: "was in the middle of a reply. It is paused, and what it did after the backup would be done again on Resume",
  held: "has a timer, a schedule or background work that may have run since. It is held until the visitor writes in it or resumes it, or you add --run-overdue",
  waiting: "waits for an answer or an event. If that came after the backup, giving it again repeats its effect",
};

/** Adds to a site what it lacks of a backup, so it is safe to run again. Resolves to the exit status. */
export async function restore(args: string[]): Promise<number> {
  const { folder, url, runsOverdue, includesErased } = parseBackupArgs("restore", args);
  const api = new WorkerApi(url);
  const progress = new Progress();
  const manifest = readManifest(folder);
  if (!manifest) throw new CommandError(`${folder} holds no backup: it has no backup.json.`);
  const { version, keyCheck, users, finishedAt, madeAt = Date.parse(manifest.startedAt) } = manifest;
  const query = `?madeAt=${madeAt}${runsOverdue ? "&overdue=run" : ""}${includesErased ? "&erased=restore" : ""}`;
  const { opensKeys } = await api
    .json<{ opensKeys: boolean }>("/api/admin/backup", {
      method: "PUT",
      body: () => JSON.stringify({ version, keyCheck }),
    })
    .catch(explainMissingPlugin);
  if (!finishedAt) progress.print("This backup was not finished. What it has is restored.");
  if (!opensKeys)
    progress.print("Users' keys and shares will open once PREVIOUS_ENCRYPTION_KEY is the old Worker's ENCRYPTION_KEY.");

  let [restored, kept, moved, erased, failures] = [0, 0, 0, 0, 0];
  const attempt = async ({ file }: Entry, what: string, work: () => Promise<unknown>) => {
    try {
      if (!existsSync(file)) throw new RequestError("Its file is missing.", 404);
      await work();
    } catch (error) {
      if (!(error instanceof RequestError && error.status)) throw error;
      failures++;
      progress.print(`Not restored: ${what}. ${error.message}`);
    }
  };
  const restoreChat = async ({ file, route }: Entry, what: string) => {
    if (statSync(file).size === 0) return;
    const request = { method: "PUT", body: () => openAsBlob(file) };
    const { isRestored, fate, cautions } = await api.json<RestoredChat>(route + query, request);
    if (isRestored) restored++;
    else if (fate === "moved") moved++;
    else if (!fate) kept++;
    for (const caution of cautions) progress.print(`Check ${what}: it ${cautionTexts[caution]}.`);
    progress.show(`${count(restored + kept, "chat")} of ${count(users.length, "user")}`);
  };

  const knowledge = knowledgeEntry(folder);
  await attempt(knowledge, "the knowledge", () => restoreStore(api, knowledge, query));
  await forEachAtOnce(users, 4, async (owner) => {
    const user = userEntry(folder, owner);
    await attempt(user, `the ${owner.kind} ${owner.id}`, async () => {
      // An empty file stands for a chat that was erased during the backup, and its title must not come back either.
      const isLost = (chatId?: string) =>
        chatId !== undefined && !statSync(chatEntry(folder, owner, chatId).file, { throwIfNoEntry: false })?.size;
      if ((await restoreStore(api, user, query, (line) => !isLost(chatIdIn(line)))) === "erased") return void erased++;
      for await (const line of readLines(user.file)) {
        const chatId = chatIdIn(line);
        if (chatId === undefined) continue;
        const [chat, what] = [chatEntry(folder, owner, chatId), `the chat ${chatId} of ${owner.id}`];
        await attempt(chat, what, () => restoreChat(chat, what));
      }
    });
  });
  progress.print(`Restored ${count(restored, "chat")}. Left ${kept} as they are, since the Worker has them already.`);
  if (moved > 0) progress.print(`Left out ${count(moved, "chat")} that a guest has since taken along by signing in.`);
  if (erased > 0)
    progress.print(
      `Left out ${count(erased, "user")} erased since the backup. To bring them back, add --include-erased.`,
    );
  progress.print("Memories, keys and documents that the Worker lacked are back too, even if they had been deleted.");
  return failures > 0 ? 1 : 0;
}

async function restoreStore(
  api: WorkerApi,
  { file, route }: Entry,
  query: string,
  isWanted = (_line: string) => true,
): Promise<Fate | undefined> {
  let batch = "";
  let fate: Fate | undefined;
  const send = async () => {
    ({ fate } = await api.json<RestoredStore>(route + query, { method: "PUT", body: () => batch }));
  };
  let last: string | undefined;
  for await (last of readLines(file)) {
    if (last && isWanted(last)) batch += `${last}\n`;
    if (batch.length < batchChars) continue;
    await send();
    batch = "";
  }
  await send();
  if (last !== "") throw new RequestError("Its file is cut short.", 400);
  return fate;
}
