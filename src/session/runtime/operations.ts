import type { Action } from "../../access/policy.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { parseRunId } from "../../protocol/ids.ts";
import type { Ack } from "../../protocol/index.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { parseCommand } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { chatIsGone, checkAccess } from "../check-access.ts";
import { permissionsOf } from "../commands/permissions.ts";
import { serveFile } from "../store/files.ts";
import { noteRead } from "../transports/half-read-replies.ts";
import type { StreamQuery } from "../transports/responses.ts";
import { resultResponse, resumeResponse, streamResponse } from "../transports/responses.ts";
import type { PageQuery } from "../transports/views.ts";
import { checkpointsOf, pageOf, snapshotOf, tracesOf } from "../transports/views.ts";
import type { ChatRuntime } from "./chat-runtime.ts";
import type { ClientRequest } from "./client-requests.ts";
import { decodeChatRequest, executeRequest } from "./client-requests.ts";
import { eraseChat } from "./erase-chat.ts";

/** What can be asked of a chat's object, with its parameters. A feature adds its own by module augmentation. */
export interface Operations {
  command: { command: ParsedCommand; answer: "ack" | "stream" | "result"; protocol?: string };
  /** `POST /api/chat`, and `POST /api/chat/:id/commands`. */
  "chat-request": ClientRequest & { commandId?: string; answer: "stream" | "result" };
  "command-request": ClientRequest;
  stream: { query: StreamQuery; protocol?: string };
  snapshot: object;
  permissions: object;
  checkpoints: object;
  messages: { query: PageQuery };
  trace: { messageId?: string };
  file: { fileId: string };
  /** Tells why a socket would be refused. */
  "check-socket": object;
  delete: object;
  /** Erases the chat unless it has been active since that time. */
  expire: { before: number };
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

export type OperationHandlers = { [OP in keyof Operations]?: OperationHandler<Operations[OP]> };

function answerWith(chat: Chat, caller: Caller, ack: Ack, answer: Operations["command"]["answer"], protocol?: string) {
  const run = answer !== "ack" && ack.runId ? parseRunId(ack.runId).run : undefined;
  if (!run) return ack;
  if (answer === "result") return resultResponse(chat, caller.chatId, run);
  return streamResponse(chat, caller, run, { index: 0 }, protocol);
}

// Erasing a chat replaces `runtime.chat`, so it is read anew after any await.
const coreOperations: OperationHandlers = {
  command: {
    action: "command",
    async perform(runtime, caller, { command, answer, protocol }) {
      const ack = await runtime.execute(caller, command);
      return answerWith(runtime.chat, caller, ack, answer, protocol);
    },
  },
  "chat-request": {
    action: "command",
    async perform(runtime, caller, request) {
      const decode = (body: unknown) => decodeChatRequest(body, request.commandId);
      const ack = await executeRequest(runtime, caller, { ...request, op: "chat-request" }, decode);
      return ack instanceof Response ? ack : answerWith(runtime.chat, caller, ack, request.answer);
    },
  },
  "command-request": {
    action: "command",
    perform: (runtime, caller, request) =>
      executeRequest(runtime, caller, { ...request, op: "command-request" }, (body) => ({
        command: parseCommand(body),
      })),
  },
  stream: {
    action: "read",
    perform: ({ chat }, caller, { query, protocol }) => resumeResponse(chat, caller, query, protocol),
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
  delete: {
    action: "erase",
    isExclusive: true,
    needsNoChat: true,
    perform: (runtime, caller) => eraseChat(runtime, caller),
  },
  expire: {
    action: "manage",
    isExclusive: true,
    perform(runtime, caller, { before }) {
      const { status, activeAt = 0 } = runtime.chat.state;
      const lastActiveAt = status === "running" ? Date.now() : activeAt;
      return lastActiveAt > before ? { activeAt: lastActiveAt } : eraseChat(runtime, caller);
    },
  },
};

export async function performOperation(runtime: ChatRuntime, caller: Caller, operation: Operation): Promise<Response> {
  const findHandler = () => {
    const handlers = [coreOperations, ...runtime.chat.hooks.all("operations")].find((set) => operation.op in set);
    if (!handlers) throw new PerdureError("NOT_FOUND", `A chat has no operation "${operation.op}".`);
    return handlers[operation.op] as OperationHandler<Operation>;
  };
  const { action, isExclusive, needsNoChat } = findHandler();
  checkAccess(runtime.chat, caller, action);
  // To its owner, any id names a chat that they may begin.
  if (caller.staff && runtime.chat.isEmpty && !needsNoChat) throw chatIsGone();
  const perform = async () => findHandler().perform(runtime, caller, operation);
  const answer = await (isExclusive ? runtime.withCommandLock(perform) : perform());
  return answer instanceof Response ? answer : Response.json(answer ?? { ok: true });
}
