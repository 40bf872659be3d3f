import type { FeatureServices } from "../agent/define/extension-points.ts";
import type { AgentSource } from "../agent/define/find-agent.ts";
import type { LoopFeature } from "../agent/loop/hooks.ts";
import type { Caller } from "../agent/record/internal-event.ts";
import type { MessageRecord } from "../agent/record/message-record.ts";
import type { Env } from "../models/settings.ts";
import type { Ack, Snapshot } from "../protocol/events.ts";
import type { Author } from "../protocol/messages.ts";
import type { ParsedCommand } from "../protocol/parse-command.ts";
import type { Chat } from "./chat.ts";
import type { Plan } from "./commands/plan.ts";
import type { Receiver } from "./outbox/outbox.ts";
import type { Consumer } from "./outbox/queue-receiver.ts";
import type { EventContent, Subscriber } from "./outbox/server-event.ts";
import type { ChatRuntime } from "./runtime/chat-runtime.ts";
import type { OpenRun } from "./runtime/open-run.ts";
import type { OperationHandlers } from "./runtime/operations.ts";
import type { RunRequest } from "./runtime/turns.ts";
import type { ProtocolAdapter } from "./transports/protocol-adapter.ts";

/** What a feature or a plugin can add to a chat's object. */
export interface ChatFeature {
  loop?: LoopFeature;
  /** Called each time the object opens its chat: as it wakes, and after the chat was erased or filled. */
  chat?(chat: Chat, runtime: ChatRuntime): Partial<ChatHooks> | Partial<ChatHooks>[];
  /** Who is to get each server event from the outbox. */
  subscribers?(env: Env): Subscriber[];
  /** Receivers of the rows that the feature itself adds to the outbox. They outlast the chat's erasure. */
  consumers?(chat: () => Chat): Consumer<never>[];
  /** Reads a PDF, an Office file or a page as text. It throws a `PerdureError` that says why not. */
  readDocument?(
    bytes: Uint8Array,
    filename: string | undefined,
    tables: "csv" | "records",
  ): Promise<{ title?: string; text: string }>;
  /** Encoders for the streams of other client protocols, by the name that an operation gives. */
  protocols?: Record<string, ProtocolAdapter>;
}

/** The points at which a feature can join one chat. */
export interface ChatHooks {
  operations: OperationHandlers;
  /** As the object wakes, before an unfinished run is recovered. */
  onStart(): Promise<void>;
  /** Takes up the feature's own work after a crash or a move. */
  onRecover(): void;
  /** Carries out a command that belongs to the feature. The access policy has allowed it. */
  planCommand(caller: Caller, command: ParsedCommand): Plan | undefined;
  /** In each command's transaction, before its change. */
  beforeChange(caller: Caller, command: ParsedCommand): void;
  /** In the transaction that makes a server event true. */
  onEvent(event: EventContent): void;
  /** After each transaction, before readers hear of it. It must not write. */
  onCommit(): void;
  /** In the transaction that deletes the message with this key. */
  onMessageDeleted(key: number): void;
  /** Runs that go on beside the chat's own. Approvals, events and timers reach their calls too. */
  sideRuns(): OpenRun[];
  /** Whether work is under way that a crash must not end. */
  isBusy(): boolean;
  /** While any feature says so, no model is called, and messages get no reply. */
  isHeld(): boolean;
  extendSnapshot(): Partial<Snapshot>;
  /** Adds to a page of messages, and so to a snapshot too, for this reader. */
  extendPage(caller: Caller, records: MessageRecord[]): object | undefined;
  /** Throws if this caller may not add a message or have a model called just now. */
  admitTurn(caller: Caller): Promise<void>;
  /** Wraps each command, with the command lock held. */
  aroundCommand(caller: Caller, command: ParsedCommand, execute: () => Promise<Ack>): Promise<Ack>;
  /** What the feature's loop hooks find in `host.services`. `transact` throws once the run has ended. */
  servicesFor(request: RunRequest, transact: (work: () => void) => void): FeatureServices;
  /** While any feature says so, no run goes on and no deadline falls due. */
  isSuspended(): boolean;

  /** Whether anyone but the owner can read the chat. */
  isShared(): boolean;
  /** Whether a caller's share still holds. */
  admits(caller: Caller): boolean;
  /** How a person is shown beside their messages. */
  authorOf(caller: Caller): Author | undefined;
  /** In the transaction that takes some callers' access away: drop what they have left to happen later. */
  onAccessRevoked(isRevoked: (caller: Caller) => boolean): void;

  /** When the feature next needs the chat's alarm, or `never`. */
  nextDeadline(): number;
  /** With the command lock held. The alarm may have rung for something else. */
  onAlarm(): Promise<void>;

  /** Gets each frame first, as parsed JSON or as bytes. It returns undefined for one that is not its own. */
  onFrame(socket: WebSocket, caller: Caller, frame: unknown): Promise<void> | undefined;
  onSocketClose(socket: WebSocket): void;

  /** Something else that the outbox has to keep delivering to. */
  receiver: Receiver;
  /** The owner's chat list has taken a report. */
  onListed(record: { isNamed: boolean }): void;
  beforeErase(): void;
  /** In the transaction that erases a chat which had messages. It may add to the outbox. */
  onErase(): void;
}

/** What `createServer` gives each chat's object. */
export interface ChatConfig {
  agents: AgentSource[];
  features: ChatFeature[];
  takesOwnKeys: boolean;
}

export function loopFeaturesOf(features: ChatFeature[]): LoopFeature[] {
  return features.flatMap((feature) => feature.loop ?? []);
}

export function documentReaderOf(features: ChatFeature[]): ChatFeature["readDocument"] {
  return features.find((feature) => feature.readDocument)?.readDocument;
}
