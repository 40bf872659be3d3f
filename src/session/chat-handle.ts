import type { Agent } from "../agent/define/define-agent.ts";
import { findAgent, findStaticAgent } from "../agent/define/find-agent.ts";
import type { Caller, Origin } from "../agent/record/internal-event.ts";
import { clientStateOf, isWrittenByRun } from "../agent/record/message-record.ts";
import { listablePartsOf } from "../agent/record/passed-input.ts";
import { outcomeOf } from "../agent/record/steps.ts";
import type { Env } from "../models/settings.ts";
import type { Command } from "../protocol/commands.ts";
import { type Ack, type Chunk, isChunk } from "../protocol/events.ts";
import type { RunRef } from "../protocol/ids.ts";
import type { Limits } from "../protocol/limits.ts";
import { type ChatAddress, type ChatMessage, isToolPart, textOf, toolNameOf } from "../protocol/messages.ts";
import type { Database } from "../storage/database.ts";
import type { Chat } from "./chat.ts";
import { chatIsGone, isAdmitted } from "./check-access.ts";
import { withJsonBody } from "./client-body.ts";
import { readCommand } from "./commands/execute-command.ts";
import { type ChatOverview, overviewOf } from "./outbox/overview.ts";
import { type StatelessTurn, startStatelessTurn } from "./runs/stateless-turn.ts";
import type { ChatRuntime } from "./runtime/chat-runtime.ts";
import { type ClientRequest, type DecodedRequest, executeRequest } from "./runtime/client-requests.ts";
import type { Operation } from "./runtime/operations.ts";
import type { StoredMessage } from "./store/read-message.ts";
import { findReply, followReply } from "./transports/follow-reply.ts";
import type { ProtocolAdapter } from "./transports/protocol-adapter.ts";
import type { StreamedChunk } from "./transports/replay.ts";
import { checkRoomForStream, streamResponse } from "./transports/responses.ts";

/** A stored message, as a plugin reads it. */
export interface ReadMessage {
  /** Names it in this chat for good. Ids are clients' own, and versions may share one. */
  key: number;
  message: ChatMessage;
  origin: Origin;
}

/** A client's request that a route has passed on to a plugin's operation, with its body unread. */
export type PluginRequest = Extract<Operation, { op: "plugin" }> & ClientRequest;

/** All that a plugin can do with one chat. It can start a run only by a command or a stateless turn, and so only through the gate. */
export class ChatHandle {
  readonly #runtime: ChatRuntime;

  constructor(runtime: ChatRuntime) {
    this.#runtime = runtime;
  }

  get #chat(): Chat {
    return this.#runtime.chat;
  }

  get env(): Env {
    return this.#chat.env;
  }

  get limits(): Limits {
    return this.#chat.limits;
  }

  /** Undefined until its first command. */
  get address(): ChatAddress | undefined {
    return this.#chat.state.home;
  }

  get isEmpty(): boolean {
    return this.#chat.isEmpty;
  }

  get isHeld(): boolean {
    return this.#chat.isHeld;
  }

  /** The chat must have an `address`. */
  overview(): ChatOverview {
    return overviewOf(this.#chat);
  }

  /** What the chat holds of these, without a look at the storage. */
  get totals(): Pick<ChatOverview, "status" | "cursor" | "usage" | "ratings"> & { wantsPerson: boolean } {
    const { state, feed, ratings } = this.#chat;
    return {
      ratings,
      status: state.status,
      cursor: feed.cursor,
      usage: state.usage,
      wantsPerson: state.handover?.isOpen === true,
    };
  }

  /** An agent that `createServer` has as a plain value; with no name, the first. */
  staticAgent(name: string | undefined): Agent | undefined {
    return findStaticAgent(this.#chat.agents, name);
  }

  /** Throws unless the agent exists and the caller may use it. */
  findAgent({ user }: Caller, name: string | undefined): Promise<Agent> {
    return findAgent(this.#chat.agents, name, { env: this.env, user, chatId: "" });
  }

  /** The message with this id or key, or with neither the last of the selected branch. */
  message(name: string | number = this.#chat.state.head): ReadMessage | undefined {
    const { branch, tree, state } = this.#chat;
    const node = typeof name === "string" ? branch.find(name, state.head) : tree.get(name);
    return node && this.#chat.load(node);
  }

  replyOf(run: RunRef): ReadMessage | undefined {
    const node = findReply(this.#chat, run);
    return node && this.#chat.load(node);
  }

  /** The messages before this one, or with none those of the selected branch. The newest is first, and each is read only if asked for. */
  history(before?: ReadMessage): IteratorObject<ReadMessage> {
    const chat = this.#chat;
    return chat.tree.path(this.#keyBefore(before)).map((node) => chat.load(node));
  }

  queued(): ReadMessage[] {
    return this.#chat.state.queue.map((queued) => this.#chat.loadQueued(queued));
  }

  /** A reply's chunks so far, as they were sent. */
  chunksOf({ key }: ReadMessage): Required<StreamedChunk>[] {
    const node = this.#chat.tree.get(key);
    return (node ? this.#chat.logOf(node) : []).flatMap(({ cursor, event }) =>
      event && isChunk(event) ? { cursor, event } : [],
    );
  }

  /** What clients see of the agents' state before this message, or with none as it is now. */
  stateBefore(message?: ReadMessage): unknown {
    return clientStateOf(this.#chat.recordsFrom(this.#keyBefore(message)).find(isWrittenByRun));
  }

  /** The text of a message that a list may show: none that an input guardrail has blocked, or has yet to read. */
  listableTextOf(message: ReadMessage): string {
    return textOf({ parts: listablePartsOf(message as StoredMessage) });
  }

  /** The real results of a reply's calls of one tool, also those that clients did not get. */
  resultsOf(reply: ReadMessage, toolName: string): unknown[] {
    const calls = reply.message.parts
      .filter(isToolPart)
      .filter((call) => toolNameOf(call) === toolName && call.state === "output-available");
    return calls.map((call) => outcomeOf(reply as StoredMessage, call).output);
  }

  /** Gives the chat a command, as a client would send it. It passes the access policy and the gate. */
  async execute(caller: Caller, command: Command): Promise<Ack> {
    return this.#runtime.execute(caller, readCommand(this.#chat, command));
  }

  readBody<T>({ body }: ClientRequest, decode: (value: unknown) => T): Promise<T> {
    return withJsonBody(body, this.limits, decode);
  }

  /** Reads a client's body and carries out its command. If that is for another chat, it gives that chat's response instead. */
  executeRequest(
    caller: Caller,
    request: PluginRequest,
    decode: (body: unknown) => DecodedRequest,
  ): Promise<Ack | Response> {
    return executeRequest(this.#runtime, caller, request, decode);
  }

  /** A reply's chunks after a cursor, and then as they come, as server-sent events. */
  stream(caller: Caller, run: RunRef, after: number, adapter: ProtocolAdapter): Response {
    return streamResponse(this.#chat, caller, run, { after }, adapter);
  }

  /** Throws if the chat has too many readers for one that has sent nothing. */
  checkRoomForStream(): void {
    checkRoomForStream(this.#chat);
  }

  /** Hands `onChunk` one response, and `onEnd` its reply, for as long as the caller may read them. Returns a function that detaches. */
  follow(
    caller: Caller,
    run: RunRef,
    onChunk: (chunk: Chunk) => void,
    onEnd: (reply?: ChatMessage) => void,
  ): () => void {
    const chat = this.#chat;
    return followReply(chat, run, run.after ? { after: run.after } : "whole", {
      write({ chunks }) {
        for (const { event } of isAdmitted(chat, caller) ? chunks : []) onChunk(event);
      },
      end: () => onEnd(isAdmitted(chat, caller) ? this.replyOf(run)?.message : undefined),
    }).detach;
  }

  /** For a scratch object. */
  startStatelessTurn(caller: Caller, turn: StatelessTurn): Promise<{ ended: Promise<ChatMessage> }> {
    return startStatelessTurn(this.#chat, caller, turn);
  }

  /** For the plugin's own `tables`. Write only in a transaction: a command's change, `onCommand`, `onEvent` or `change`. */
  get sql(): Pick<Database, "read" | "write"> {
    return this.#chat.db;
  }

  /** A small object of the plugin's own, to be changed in place. It is stored with the chat's next event, and so costs no row. */
  memo<MEMO extends object>(pluginName: string): Partial<MEMO> {
    const { state } = this.#chat;
    state.plugins ??= {};
    state.plugins[pluginName] ??= {};
    return state.plugins[pluginName] as Partial<MEMO>;
  }

  /** Has the outbox hand an item to one of the plugin's `queues`. Call it in a transaction. */
  enqueue(queue: string, item: object): void {
    this.#chat.outbox.add(queue, JSON.stringify(item));
  }

  /** Stores all that `work` does, with the plugin's memo, and resolves once the lists have heard of it. `work` must not throw. */
  async change(work: () => void): Promise<void> {
    const chat = this.#chat;
    if (chat.isEmpty || chat.state.transfer) throw chatIsGone();
    chat.transact(() => {
      work();
      chat.storeState();
    });
    await this.#runtime.updateLists();
  }

  #keyBefore(message?: ReadMessage): number {
    return message ? (this.#chat.tree.get(message.key)?.parent ?? 0) : this.#chat.state.head;
  }
}
