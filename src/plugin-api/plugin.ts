import type { Context, Hono, MiddlewareHandler } from "hono";
import type * as z from "zod";
import type { Action } from "../access/policy.ts";
import type { Agent } from "../agent/define/define-agent.ts";
import type { Caller } from "../agent/record/internal-event.ts";
import type { Authenticate } from "../http/find-user.ts";
import type { AppEnv } from "../http/identify.ts";
import type { Env } from "../models/settings.ts";
import type { Owner, Usage } from "../protocol/messages.ts";
import type { ParsedCommand } from "../protocol/parse-command.ts";
import type { IndexedChat } from "../protocol/staff.ts";
import type { ChatHandle, PluginRequest } from "../session/chat-handle.ts";
import type { EventContent } from "../session/outbox/server-event.ts";
import type { ClientRequest } from "../session/runtime/client-requests.ts";
import type { Operation } from "../session/runtime/operations.ts";
import type { StoredKinds } from "../storage/stored-kinds.ts";

/** An optional part of the server. It is not public yet: only Perdure's own plugins use it, and its members may change. */
export interface Plugin {
  /** Adds routes. Those under `/api/chat` and `/api/me` have their caller identified already. */
  routes?(app: Hono<AppEnv>, server: ServerForRoutes): void;
  /** What its routes can ask of a chat's object. Make each with `defineOperation`. */
  operations?: PluginOperation<never>[];
  /** Commands of its own, by `type`. Make each with `defineCommand`. */
  commands?: Record<string, PluginCommand<unknown>>;
  /** Tables of its own in each chat, by name. They are moved, exported, erased, backed up and restored by their rules. */
  tables?: StoredKinds;
  /** Objects of its own, by role. `pluginObjectOf` reaches them. Each declares its tables to its `Database`. */
  objects?: Record<string, new (ctx: DurableObjectState, env: Env) => object>;
  /**
   * Queues of its own in each chat's outbox, by a name that must not change. Each gets what `chat.enqueue` was given, in
   * order and at least once, also after the chat's erasure.
   */
  queues?: Record<string, (item: never, chat: ChatHandle, signal: AbortSignal) => Promise<unknown>>;
  /** In each command's transaction, before its change. It must not throw. */
  onCommand?(chat: ChatHandle, caller: Caller, command: ParsedCommand): void;
  /** In the transaction that makes a server event true. It must not throw. */
  onEvent?(chat: ChatHandle, event: EventContent): void;
  /** A list of all chats, which the core keeps in step with each: also after a crash, and for those from before the plugin. */
  list?: {
    /** Stored, so it must not change. */
    name: string;
    put(chat: ChatHandle): Promise<void>;
    /** In the transaction that erases the chat. `remove` gets the result. */
    describeRemoval(chat: ChatHandle): object;
    remove(removal: never, env: Env): Promise<unknown>;
  };
  /** Hears of the tokens that no chat's report will carry. */
  onUsageOutsideChat?(usage: Usage, env: Env): Promise<unknown>;
  /** What its objects hold about a user, as fields of their export. */
  exportUser?(owner: Owner, env: Env): Promise<object>;
  /** Removes that. It is called after their chats are gone, and again until it succeeds. */
  eraseUser?(owner: Owner, env: Env): Promise<unknown>;
  /** Gives the site staff, who can be fetched into a chat. `lineOf` is what they are shown of it in lists. */
  staff?: { handoverTimeoutMs: number; lineOf(chat: ChatHandle): IndexedChat };
  /** Reads a PDF, an Office file or a page as text. It throws a `PerdureError` that says why not. */
  readDocument?(
    bytes: Uint8Array,
    filename: string | undefined,
    tables: "csv" | "records",
  ): Promise<{ title?: string; text: string }>;
  /** Says why an answer does not fit a turn's `responseSchema`. */
  findSchemaProblem?(schema: Record<string, unknown>, value: unknown): string | undefined;
}

export interface ServerForRoutes {
  /** Middleware that checks the origin and finds the caller, as for `/api/chat`. */
  identify: MiddlewareHandler<AppEnv>;
  authenticate?: Authenticate;
  /** The agents that are plain values and that the caller may use. */
  usableAgents(c: Context<AppEnv>): Promise<Agent[]>;
}

export interface PluginCommand<FIELDS> {
  /** Of the command's fields. Its `type` and `id` are read for it. */
  schema: z.ZodType<FIELDS>;
  /** What the access policy must allow the caller. */
  action: Action;
  /** Checks the chat, and may throw a `PerdureError`. The function that it returns makes the change, in a transaction, and must not throw. */
  plan(chat: ChatHandle, caller: Caller, fields: FIELDS): () => void;
}

export function defineCommand<FIELDS>(command: PluginCommand<FIELDS>): PluginCommand<FIELDS> {
  return command;
}

/** Calling it gives what a route passes to `forwardToChat`. `request` is from `clientRequestOf`, if the body is to go along. */
export interface PluginOperation<PARAMETERS> {
  (parameters: PARAMETERS, request?: ClientRequest): Operation;
  operationName: string;
  action: Action;
  /** Runs in the chat's object. It gives a response, or a value to send as JSON. */
  perform(chat: ChatHandle, caller: Caller, parameters: PARAMETERS, request: PluginRequest): unknown;
}

/** `action` is what the access policy must allow the caller. */
export function defineOperation<PARAMETERS extends object>(
  name: string,
  action: Action,
  perform: PluginOperation<PARAMETERS>["perform"],
): PluginOperation<PARAMETERS> {
  const toOperation = (parameters: PARAMETERS, request?: ClientRequest): Operation => {
    const { body, requestId, isChatInBody } = request ?? {};
    return { op: "plugin", name, parameters, ...(body && { body, requestId, isChatInBody }) };
  };
  return Object.assign(toOperation, { operationName: name, action, perform });
}
