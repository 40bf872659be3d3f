import type { FeatureServices } from "../agent/define/extension-points.ts";
import type { AgentSource } from "../agent/define/find-agent.ts";
import type { LoopFeature } from "../agent/loop/hooks.ts";
import type { Caller } from "../agent/record/internal-event.ts";
import type { Env } from "../models/settings.ts";
import type { Ack } from "../protocol/events.ts";
import type { Author } from "../protocol/messages.ts";
import type { ParsedCommand } from "../protocol/parse-command.ts";
import type { Chat } from "./chat.ts";
import type { Receiver } from "./outbox/outbox.ts";
import type { Subscriber } from "./outbox/server-event.ts";
import type { ChatRuntime } from "./runtime/chat-runtime.ts";
import type { OperationHandlers } from "./runtime/operations.ts";
import type { RunRequest } from "./runtime/turns.ts";
import type { ProtocolAdapter } from "./transports/protocol-adapter.ts";
import type { Socket } from "./transports/socket-registry.ts";

/** What a feature or a plugin can add to a chat's object. */
export interface ChatFeature {
  loop?: LoopFeature;
  /** Called each time the object opens its chat: as it wakes, and after the chat was erased or filled. */
  chat?(chat: Chat, runtime: ChatRuntime): Partial<ChatHooks>;
  /** Who is to get each server event from the outbox. */
  subscribers?(env: Env): Subscriber[];
  /** Encoders for the streams of other client protocols, by the name that an operation gives. */
  protocols?: Record<string, ProtocolAdapter>;
}

/** The points at which a feature can join one chat. */
export interface ChatHooks {
  operations: OperationHandlers;
  /** As the object wakes, before an unfinished run is recovered. */
  onStart(): Promise<void>;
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
  onFrame(socket: Socket, caller: Caller, frame: unknown): Promise<void> | undefined;
  onSocketClose(socket: Socket): void;

  /** Something else that the outbox has to keep delivering to. */
  receiver: Receiver;
  /** The owner's chat list has taken a report. */
  onListed(record: { isNamed: boolean }): void;
  beforeErase(): void;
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
