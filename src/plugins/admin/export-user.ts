import type { Caller } from "../../agent/record/internal-event.ts";
import { internalEventsOf, stateOf } from "../../agent/record/message-record.ts";
import { errorOfResponse } from "../../protocol/errors.ts";
import type { Owner } from "../../protocol/messages.ts";
import { callerFor, callSession } from "../../session/call-session.ts";
import type { Chat } from "../../session/chat.ts";
import type { ChatHooks } from "../../session/chat-feature.ts";
import { latestRunOf } from "../../session/latest-run.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import { sideRunsOf } from "../../session/runtime/open-run.ts";
import { workspaceFiles } from "../../session/store/files.ts";
import { streamOf } from "../../support/bytes.ts";
import { internalRequest } from "../../support/request-allowance.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    "export-all": object;
    "export-user": { owner: Owner };
  }
}

const chatsPerPage = 100;

export function userExportHooks(chat: Chat): Partial<ChatHooks> {
  const perform = (_: ChatRuntime, { chatId }: Caller) => new Response(streamOf(describeChat(chat, chatId)));
  return {
    operations: {
      "export-all": { action: "manage", perform },
      "export-user": {
        action: "administer",
        needsNoChat: true,
        perform: (_, __, { owner }) => exportUser(chat, owner),
      },
    },
  };
}

/** All that is stored about one person, as one JSON document. Of their keys it has only the names. */
async function exportUser({ env, allowance }: Chat, owner: Owner): Promise<Response> {
  const store = await userStoreOf(env, owner);
  const chats: { id: string; name: string | null }[] = [];
  for (
    let page = await store.chatsAfter("", chatsPerPage);
    page.length > 0;
    page = await store.chatsAfter(chats.at(-1)?.id ?? "", chatsPerPage)
  )
    chats.push(...page);
  const head = {
    version: 1,
    exportedAt: Date.now(),
    user: owner,
    ...(await store.overview()),
    memories: await store.listPassages("memories"),
    viewed: await store.listPassages("viewed"),
  };

  async function* pieces(): AsyncGenerator<string | Uint8Array> {
    yield `${JSON.stringify(head).slice(0, -1)},"chats":[`;
    for (const [index, { id, name }] of chats.entries()) {
      await allowance.reserve(internalRequest);
      const response = await callSession(env, callerFor(owner, id), { op: "export-all" });
      // This breaks the download off, so that it cannot pass for the whole.
      if (!response.ok || !response.body) throw await errorOfResponse(response);
      yield `${index > 0 ? "," : ""}\n{"title":${JSON.stringify(name)},`;
      yield* response.body;
    }
    yield "\n]}\n";
  }
  const filename = `${owner.kind}-${owner.id.replace(/[^\w.-]/g, "_").slice(0, 64)}.json`;
  const headers = {
    "content-type": "application/json; charset=utf-8",
    "content-disposition": `attachment; filename="${filename}"`,
  };
  return new Response(streamOf(pieces()), { headers });
}

/** The fields of one chat's object and its closing brace: every version of each message, and each file. */
function* describeChat(chat: Chat, chatId: string): Generator<string> {
  chat.feed.flush();
  const { status, usage, queue, handover } = chat.state;
  const schedules = chat.db.read<{ body: string }>("SELECT body FROM schedules").map(({ body }) => {
    const { message, at, cron, timeZone } = JSON.parse(body);
    return { message, at, cron, timeZone };
  });
  const head = {
    ...{ id: chatId, status, usage, schedules, contact: handover?.contact, state: stateOf(latestRunOf(chat)) },
    queue: queue.map((queued) => chat.loadQueued(queued).message),
    tasks: sideRunsOf(chat).map(({ reply }) => reply.message),
  };
  yield `${JSON.stringify(head).slice(1, -1)},"messages":[`;
  for (const [index, { key }] of chat.db.read<{ key: number }>("SELECT key FROM messages ORDER BY key").entries()) {
    const node = chat.tree.get(key);
    const record = node && chat.load(node);
    const contexts = record && internalEventsOf(record, "context").map(({ context }) => context);
    const parentId = chat.tree.get(node?.parent ?? 0)?.id;
    yield `${index > 0 ? "," : ""}\n${JSON.stringify(record ? { ...record.message, parentId, contexts } : null)}`;
  }
  yield '],"files":[';
  const files = [
    ...chat.blobs.idsStartingWith("file_").map((id) => [id, chat.blobs.find(id)] as const),
    ...workspaceFiles(chat),
  ];
  for (const [index, [name, file]] of files.entries())
    yield `${index > 0 ? "," : ""}\n${JSON.stringify({ name, mediaType: file?.mediaType, base64: file?.read().toBase64() })}`;
  yield "]}";
}
