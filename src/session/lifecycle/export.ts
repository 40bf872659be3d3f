import { internalEventsOf, stateOf } from "../../agent/record/message-record.ts";
import { errorOfResponse } from "../../protocol/errors.ts";
import type { Owner } from "../../protocol/messages.ts";
import { chatKinds, type Exported, type userKinds } from "../../storage/stored-kinds.ts";
import { streamOf } from "../../support/bytes.ts";
import { internalRequest } from "../../support/request-allowance.ts";
import { type UserStore, userStoreOf } from "../../user/client/stores.ts";
import { callerFor, callSession } from "../call-session.ts";
import type { Chat } from "../chat.ts";
import { claimsOfOwner } from "../outbox/overview.ts";
import { latestRunOf } from "../runs/latest-run.ts";
import { tasksOf } from "../runs/tasks.ts";
import { withheldIn } from "../staff/staff-view.ts";
import { workspaceFiles } from "../store/files.ts";
import type { TreeNode } from "../store/message-tree.ts";

// All that is stored about one person, as one JSON document, for staff to hand over. Each kind that is declared as
// `included` must have its entry here.

/** Fields of a JSON object. A generator stands for a list that is made an item at a time. */
type Fields = Record<string, unknown>;

const ofChat: Record<Exported<typeof chatKinds>, (chat: Chat) => Fields> = {
  journal(chat) {
    const { status, usage, queue, handover } = chat.state;
    return {
      ...{ status, usage, state: stateOf(latestRunOf(chat)), claims: claimsOfOwner(chat) },
      ...{ contact: handover?.contact, handoverReason: handover?.reason },
      queue: queue.map((queued) => chat.loadQueued(queued).message),
      tasks: tasksOf(chat).map(({ reply }) => reply.message),
    };
  },
  messages: (chat) => ({
    messages: chat.db.rowsOf("messages").map((row) => {
      const node = row as TreeNode;
      const record = chat.load(node);
      const { contexts = [], ...withheld } = withheldIn(record);
      const recalled = internalEventsOf(record, "recall").flatMap(({ lines }) => lines);
      const more = {
        writtenBy: record.origin.by,
        parentId: chat.tree.get(node.parent)?.id,
        summary: record.cut?.summary,
      };
      return { ...record.message, ...more, contexts, withheld: { ...withheld, recalled } };
    }),
  }),
  blobs: (chat) => ({
    notes: chat.notes.all(),
    files: [
      ...chat.blobs.idsStartingWith("file_").map((id) => [id, chat.blobs.find(id)] as const),
      ...workspaceFiles(chat),
    ]
      .values()
      .map(([name, file]) => ({ name, mediaType: file?.mediaType, base64: file?.read().toBase64() })),
  }),
  schedules: (chat) => ({
    schedules: chat.schedules.all().map(({ message, at, cron, timeZone }) => ({ message, at, cron, timeZone })),
  }),
  shares: (chat) => ({ shares: chat.shares.all() }),
};

/** One chat, with every version of each message, each file, and the rows of the plugins' tables. */
export function exportChat(chat: Chat, chatId: string, listedName?: string): Response {
  chat.feed.flush();
  const ofPlugins = Object.entries(chat.db.kinds)
    .filter(([name, kind]) => kind.export === "included" && !(name in chatKinds))
    .map(([name]) => ({ [name]: chat.db.rowsOf(name) }));
  const fields = Object.assign(
    { id: chatId, title: chat.name ?? listedName ?? null },
    ...Object.values(ofChat).map((read) => read(chat)),
    ...ofPlugins,
  );
  return new Response(streamOf(toJsonPieces(fields)));
}

const ofUser: Record<Exported<typeof userKinds>, (store: UserStore, scratch: Chat, owner: Owner) => Promise<Fields>> = {
  settings: async (store) => ({ ...(await store.profile.settings()) }),
  // Only their names.
  secrets: async (store) => ({ secrets: await store.profile.secretNames() }),
  usage: async (store) => ({ usage: await store.usage.days() }),
  memories: async (store) => ({ memories: await store.library.all("memories") }),
  viewed: async (store) => ({ viewed: await store.library.all("viewed") }),
  chats: async (store, scratch, owner) => ({ chats: chatsOf(store, scratch, owner) }),
};

async function* chatsOf(store: UserStore, { env, allowance }: Chat, owner: Owner): AsyncGenerator<ReadableStream> {
  for (let page = await store.chats.after(""); page.length > 0; page = await store.chats.after(page.at(-1)?.id ?? "")) {
    for (const { id, name } of page) {
      await allowance.reserve(internalRequest);
      const response = await callSession(env, callerFor(owner, id), { op: "export-all", name: name ?? undefined });
      // This breaks the download off, so that it cannot pass for the whole.
      if (!response.ok || !response.body) throw await errorOfResponse(response);
      yield response.body;
    }
  }
}

/** `scratch` is an object that holds no chat, and lends its limits on requests. */
export async function exportUser(scratch: Chat, owner: Owner): Promise<Response> {
  const { env, plugins } = scratch;
  const parts = await Promise.all([
    ...plugins.map((plugin) => plugin.exportUser?.(owner, env)),
    ...Object.values(ofUser).map((read) => read(userStoreOf(env, owner), scratch, owner)),
  ]);
  const filename = `${owner.kind}-${owner.id.replace(/[^\w.-]/g, "_").slice(0, 64)}.json`;
  const headers = {
    "content-type": "application/json; charset=utf-8",
    "content-disposition": `attachment; filename="${filename}"`,
  };
  return new Response(
    streamOf(toJsonPieces(Object.assign({ version: 1, exportedAt: Date.now(), user: owner }, ...parts))),
    { headers },
  );
}

async function* toJsonPieces(fields: Fields): AsyncGenerator<string | Uint8Array> {
  const isLazy = (value: unknown): value is AsyncIterable<unknown> => typeof Object(value).next === "function";
  const entries = Object.entries(fields);
  yield JSON.stringify(Object.fromEntries(entries.filter(([, value]) => !isLazy(value)))).slice(0, -1);
  for (const [name, items] of entries) {
    if (!isLazy(items)) continue;
    yield `,${JSON.stringify(name)}:[`;
    let separator = "";
    for await (const item of items) {
      yield `${separator}\n`;
      if (item instanceof ReadableStream) yield* item;
      else yield JSON.stringify(item);
      separator = ",";
    }
    yield "]";
  }
  yield "}";
}
