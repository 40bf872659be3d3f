// All that a plugin may import from the rest of Perdure. `Plugin` says what it can add, and `ChatHandle` what it can do
// in a chat.

export type { Caller } from "../agent/record/internal-event.ts";
export type { ChatHandle, ReadMessage } from "../session/chat-handle.ts";
export type { EventContent } from "../session/outbox/server-event.ts";
export type { ClientMessage } from "../session/runs/stateless-turn.ts";
export type { DecodedRequest } from "../session/runtime/client-requests.ts";
export type { ProtocolAdapter } from "../session/transports/protocol-adapter.ts";
export type { SseStream } from "../session/transports/sse.ts";
export { openSse } from "../session/transports/sse.ts";
export type { Plugin, PluginOperation } from "./plugin.ts";
export { defineCommand, defineOperation } from "./plugin.ts";

// Routes.

export { authorize, staffMemberOf } from "../access/policy.ts";
export { openSocket, readCommandRequest, readExportRequest, readPageRequest } from "../http/chat-routes.ts";
export { clientRequestOf, guessChatId } from "../http/client-request.ts";
export { forwardAs, forwardToChat, forwardToScratchObject } from "../http/forward-to-chat.ts";
export type { AppEnv } from "../http/identify.ts";
export { describeClient, sharedChatIdOf } from "../http/identify.ts";
export type { IsStaff, StaffEnv } from "../http/identify-staff.ts";
export { identifyStaff } from "../http/identify-staff.ts";
export { limitBody, readBodyAs, readIdempotencyKey, readInteger, readLimit } from "../http/input.ts";
export { knowledgeRoutes } from "../http/knowledge-routes.ts";
export { toUser } from "../http/tokens.ts";
export { newChatIdFor } from "../session/runtime/client-requests.ts";
export type { Operation } from "../session/runtime/operations.ts";

// Stored kinds and objects.

export type { StoredFormat } from "../storage/database.ts";
export { Database } from "../storage/database.ts";
export { objectNameOf } from "../support/object-stub.ts";
export { seal, unseal } from "../user/client/secrets.ts";
export type { Remote } from "../user/client/stores.ts";
export { directoryOf, pluginObjectOf, userStoreOf } from "../user/client/stores.ts";

// Agents and tools.

export { checkNumbers, misconfigured } from "../agent/define/check-options.ts";
export type { Tool } from "../agent/define/define-tool.ts";
export { defineTool } from "../agent/define/define-tool.ts";
export { isClientCall, kindOf } from "../agent/record/call-kind.ts";
export { fetchPerson } from "../agent/tools/tool-context.ts";
export type { Env } from "../models/settings.ts";

// Helpers.

export { nameOfFile } from "../session/commands/data-url.ts";
export { sendText } from "../session/transports/send-text.ts";
export { closeCodes } from "../session/transports/socket-registry.ts";
export { dayMs, never, retryPeriodMs, today } from "../support/deadlines.ts";
export { fingerprintOf } from "../support/fingerprint.ts";
export { log, logError } from "../support/log.ts";
export { fold } from "../support/words.ts";

// The vocabulary: messages, chunks, commands, errors and their parsers.

export * from "../protocol/apply-chunk.ts";
export * from "../protocol/backup.ts";
export * from "../protocol/commands.ts";
export * from "../protocol/errors.ts";
export * from "../protocol/events.ts";
export * from "../protocol/ids.ts";
export * from "../protocol/is-record.ts";
export * from "../protocol/limits.ts";
export * from "../protocol/messages.ts";
export * from "../protocol/parse.ts";
export * from "../protocol/parse-chat-request.ts";
export * from "../protocol/parse-command.ts";
export * from "../protocol/parse-message.ts";
export * from "../protocol/parse-turn-options.ts";
export * from "../protocol/patch.ts";
export * from "../protocol/result.ts";
export * from "../protocol/staff.ts";
