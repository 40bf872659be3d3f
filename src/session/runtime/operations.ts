import type { Action } from "../../access/policy.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Share } from "../../protocol/events.ts";
import { parseRunId } from "../../protocol/ids.ts";
import type { Ack } from "../../protocol/index.ts";
import type { Owner, User } from "../../protocol/messages.ts";
import { decodeChatRequest } from "../../protocol/parse-chat-request.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { linesResponse } from "../../support/bytes.ts";
import type { Chat } from "../chat.ts";
import type { PluginRequest } from "../chat-handle.ts";
import { chatIsGone, checkAccess } from "../check-access.ts";
import { readCommand } from "../commands/execute-command.ts";
import { permissionsOf } from "../commands/permissions.ts";
import { addShare, revokeShare } from "../commands/sharing.ts";
import { linesAtOneMoment, restoreChat } from "../lifecycle/backup.ts";
import { linesOfChat } from "../lifecycle/copy.ts";
import { eraseChat, expireChat } from "../lifecycle/erase.ts";
import { exportChat, exportUser } from "../lifecycle/export.ts";
import { importChat, transferOwnership } from "../lifecycle/move.ts";
import { backUpStore, restoreStore } from "../lifecycle/store-backup.ts";
import { otherVersionOf } from "../staff/staff-view.ts";
import { serveFile } from "../store/files.ts";
import { complete, generateObject, type OneTurnRequest } from "../transports/ai-sdk/completion.ts";
import { downloadChat, type ExportFormat } from "../transports/download.ts";
import { noteRead } from "../transports/half-read-replies.ts";
import { resultResponse, resumeResponse, type StreamQuery, streamResponse } from "../transports/responses.ts";
import { checkpointsOf, type PageQuery, pageOf, snapshotOf, tracesOf } from "../transports/views.ts";
import type { ChatRuntime } from "./chat-runtime.ts";
import { type ClientRequest, executeRequest } from "./client-requests.ts";
import { type KnowledgeUpload, putKnowledge } from "./put-knowledge.ts";

/** What can be asked of a chat's object, with its parameters.  */
export interface Operations {
  command: { command: ParsedCommand; answer: "ack" | "stream" | "result" };
  /** `POST /api/chat`, and `POST /api/chat/:id/commands`. */
  "chat-request": ClientRequest & { commandId?: string; answer: "stream" | "result" };
  "command-request": ClientRequest;
  stream: { query: StreamQuery };
  snapshot: object;
  permissions: object;
  checkpoints: object;
  messages: { query: PageQuery };
  trace: { messageId?: string };
  file: { fileId: string };
  /** Tells why a socket would be refused. */
  "check-socket": object;
  export: { format: ExportFormat };
  version: { messageId: string; index: number };
  rename: { title: string };
  /** Has it report to every list. */
  report: object;
  shares: object;
  share: { share: Share };
  revoke: { shareId: string };
  delete: object;
  expire: { before: number };
  transfer: { to: User };
  /** Asked of the new chat by the old one, which it then asks for a `dump`. */
  import: { from: Caller; transferId: string };
  dump: object;
  "export-all": { name?: string };
  "back-up-chat": object;
  "restore-chat": Parameters<typeof restoreChat>[2];
  plugin: { name: string; parameters: object } & (ClientRequest | object);
  // These are asked of a scratch object.
  completion: OneTurnRequest;
  object: OneTurnRequest;
  "put-knowledge": KnowledgeUpload;
  "export-user": { owner: Owner };
  "back-up-store": { owner?: Owner };
  "restore-store": Parameters<typeof restoreStore>[1];
}

/** The Worker has checked all but a `body`, and passes on nothing else of the request. */
export type Operation = { [OP in keyof Operations]: { op: OP } & Operations[OP] }[keyof Operations];

interface OperationHandler<PARAMETERS> {
  /** What the policy must allow the caller. */
  action: Action;
  /** Set if it changes the chat, and so needs the command lock. */
  isExclusive?: boolean;
  /** Set if staff may ask it of an object that holds no chat. */
  needsNoChat?: boolean;
  /** Gives a response, or a value to send as JSON. */
  perform(runtime: ChatRuntime, caller: Caller, parameters: PARAMETERS): unknown;
}

function answerWith(chat: Chat, caller: Caller, ack: Ack, answer: Operations["command"]["answer"]) {
  const run = answer !== "ack" && ack.runId ? parseRunId(ack.runId).run : undefined;
  if (!run) return ack;
  if (answer === "result") return resultResponse(chat, caller.chatId, run);
  return streamResponse(chat, caller, run, { index: 0 });
}

// Erasing a chat replaces `runtime.chat`, so it is read anew after any await.
const handlers: { [OP in Exclude<keyof Operations, "plugin">]: OperationHandler<Operations[OP]> } = {
  command: {
    action: "command",
    async perform(runtime, caller, { command, answer }) {
      const ack = await runtime.execute(caller, command);
      return answerWith(runtime.chat, caller, ack, answer);
    },
  },
  "chat-request": {
    action: "command",
    async perform(runtime, caller, request) {
      const decode = (body: unknown) => decodeChatRequest(body, runtime.chat.limits, request.commandId);
      const ack = await executeRequest(runtime, caller, { ...request, op: "chat-request" }, decode);
      return ack instanceof Response ? ack : answerWith(runtime.chat, caller, ack, request.answer);
    },
  },
  "command-request": {
    action: "command",
    perform: (runtime, caller, request) =>
      executeRequest(runtime, caller, { ...request, op: "command-request" }, (body) => ({
        command: readCommand(runtime.chat, body),
      })),
  },
  stream: {
    action: "read",
    perform: ({ chat }, caller, { query }) => resumeResponse(chat, caller, query),
  },
  snapshot: {
    action: "read",
    perform({ chat }, caller) {
      noteRead(chat, caller);
      return snapshotOf(chat, caller);
    },
  },
  permissions: { action: "read", perform: ({ chat }, caller) => permissionsOf(chat, caller) },
  checkpoints: { action: "read", perform: ({ chat }) => ({ checkpoints: checkpointsOf(chat) }) },
  messages: {
    action: "read",
    perform({ chat }, caller, { query }) {
      if (query.before === undefined) noteRead(chat, caller);
      return pageOf(chat, caller, query);
    },
  },
  trace: { action: "read", perform: ({ chat }, _, { messageId }) => ({ runs: tracesOf(chat, messageId) }) },
  file: { action: "read", perform: ({ chat }, _, { fileId }) => serveFile(chat, fileId) },
  "check-socket": {
    action: "read",
    perform(runtime, caller) {
      runtime.checkSocketAccess(caller);
      throw new PerdureError("UPGRADE_REQUIRED", "This route is a WebSocket.");
    },
  },
  export: { action: "read", perform: ({ chat }, { chatId }, { format }) => downloadChat(chat, chatId, format) },
  version: { action: "serve", perform: ({ chat }, _, { messageId, index }) => otherVersionOf(chat, messageId, index) },
  rename: {
    action: "manage",
    isExclusive: true,
    async perform(runtime, _, { title }) {
      const { chat } = runtime;
      if (chat.isEmpty) throw new PerdureError("NOT_FOUND", "You have no chat with that id.");
      chat.transact(() => {
        chat.name = title;
      });
      await runtime.updateChatList();
    },
  },
  report: {
    action: "manage",
    perform(runtime) {
      runtime.reportAgain();
      return runtime.updateLists();
    },
  },
  shares: { action: "manage", isExclusive: true, perform: ({ chat }) => ({ shares: chat.shares.all() }) },
  share: { action: "manage", isExclusive: true, perform: ({ chat }, _, { share }) => addShare(chat, share) },
  revoke: { action: "manage", isExclusive: true, perform: (runtime, _, { shareId }) => revokeShare(runtime, shareId) },
  delete: {
    action: "erase",
    isExclusive: true,
    needsNoChat: true,
    perform: (runtime, caller) => eraseChat(runtime, caller),
  },
  expire: {
    action: "manage",
    isExclusive: true,
    perform: (runtime, caller, { before }) => expireChat(runtime, caller, before),
  },
  transfer: {
    action: "manage",
    isExclusive: true,
    perform: (runtime, caller, { to }) => transferOwnership(runtime, caller, to),
  },
  import: {
    action: "manage",
    isExclusive: true,
    perform: (runtime, caller, { from, transferId }) => importChat(runtime, caller, from, transferId),
  },
  // Not exclusive: the transfer that asks for the dump already holds the command lock.
  dump: { action: "manage", perform: ({ chat }) => linesResponse(linesOfChat(chat, "adoption")) },
  "export-all": { action: "manage", perform: ({ chat }, { chatId }, { name }) => exportChat(chat, chatId, name) },
  "back-up-chat": { action: "administer", perform: ({ chat }) => linesResponse(linesAtOneMoment(chat)) },
  "restore-chat": { action: "administer", isExclusive: true, needsNoChat: true, perform: restoreChat },
  completion: { action: "use-account", perform: ({ chat }, caller, request) => complete(chat, caller, request) },
  object: { action: "use-account", perform: ({ chat }, caller, request) => generateObject(chat, caller, request) },
  "put-knowledge": { action: "write-knowledge", perform: ({ chat }, _, upload) => putKnowledge(chat, upload) },
  "export-user": {
    action: "administer",
    needsNoChat: true,
    perform: ({ chat }, _, { owner }) => exportUser(chat, owner),
  },
  "back-up-store": {
    action: "administer",
    needsNoChat: true,
    perform: ({ chat }, _, { owner }) => backUpStore(chat, owner),
  },
  "restore-store": {
    action: "administer",
    needsNoChat: true,
    perform: ({ chat }, _, request) => restoreStore(chat, request),
  },
};

function handlerOf({ plugins }: Chat, operation: Operation): OperationHandler<Operation> {
  if (operation.op !== "plugin") return handlers[operation.op] as OperationHandler<Operation>;
  const found = plugins
    .flatMap(({ operations = [] }) => operations)
    .find(({ operationName }) => operationName === operation.name);
  if (!found) throw new PerdureError("NOT_FOUND", `No plugin has the operation "${operation.name}".`);
  return {
    action: found.action,
    perform: ({ handle }, caller) =>
      found.perform(handle, caller, operation.parameters as never, operation as PluginRequest),
  };
}

export async function performOperation(runtime: ChatRuntime, caller: Caller, operation: Operation): Promise<Response> {
  const handler = handlerOf(runtime.chat, operation);
  const { action, isExclusive, needsNoChat } = handler;
  checkAccess(runtime.chat, caller, action);
  // To its owner, any id names a chat that they may begin.
  if (caller.staff && runtime.chat.isEmpty && !needsNoChat) throw chatIsGone();
  const perform = async () => handler.perform(runtime, caller, operation);
  const answer = await (isExclusive ? runtime.withCommandLock(perform) : perform());
  return answer instanceof Response ? answer : Response.json(answer ?? { ok: true });
}
