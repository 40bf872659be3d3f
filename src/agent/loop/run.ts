import type { FlexibleSchema, LanguageModel } from "ai";
import type { RouteStop } from "../../features/handoffs/handoff.ts";
import type { ScheduleStore } from "../../features/schedules/schedules.ts";
import type { ModelSource, OwnKey } from "../../models/configured-provider.ts";
import type { Meter } from "../../models/meter.ts";
import type { PromptForms } from "../../models/recovery/prompt-form.ts";
import type { ErrorBody } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { Status, StopReason } from "../../protocol/messages.ts";
import type { AgentContext } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import type { InternalEvent, MessageRecord } from "../record/message-record.ts";
import type { ResolvedTools } from "../tools/resolve-tools.ts";
import type { StateSchema } from "../tools/state.ts";
import type { WorkspaceStore } from "../tools/workspace.ts";

/** How a run ends, or pauses. */
export interface RunEnding {
  status: Exclude<Status, "idle" | "running">;
  stopReason: StopReason;
  error?: ErrorBody;
}

export interface StoredFile {
  mediaType: string;
  size: number;
  read(): Uint8Array;
}

/** Where a run keeps its reply: a chat's journal, or memory. Once `signal` has aborted, every write throws. */
export interface RunHost {
  readonly reply: MessageRecord;
  readonly signal: AbortSignal;
  /** How many sub-agents deep the run is. */
  readonly depth: number;
  readonly schedules: ScheduleStore;
  readonly workspace: WorkspaceStore;
  /** What the chat has learnt about its models. A change is stored with the next commit. */
  readonly promptForms: PromptForms;
  /** The chat's own messages, newest first, also for a sub-agent. */
  conversation(): Iterable<MessageRecord>;
  /** Missing in tests, where nothing is paid for. */
  readonly meter?: Meter;
  isShared?: () => boolean;
  ownKey?(): Promise<OwnKey | undefined>;
  /** During a voice call, the model that speaks. */
  callModel?(): LanguageModel | undefined;
  /** The chat's state. It stays the same object until it changes. */
  state(): unknown;
  /** Sends a chunk that a crash may lose. */
  emit(chunk: Chunk): void;
  /** Stores these chunks and all that were emitted before them; only then are they sent. Notes alone may wait for the next row. */
  commit(chunks: Chunk[], notes?: InternalEvent[]): void;
  /** Takes back the open step's parts; false if the reader cannot be made to forget them. */
  withdraw(): boolean;
  /** Commits `chunks`, the messages that are to steer the reply, and `start-step`. */
  openStep(chunks: Chunk[]): void;
  /** Resolves once all that is committed is on disk. */
  durable?(): Promise<void>;
  isSteered(): boolean;
  /** Resolves when a client answers a call. */
  answered(): Promise<void>;
  /** Brings the reply up to date with the answers so far, and returns their count. */
  takeAnswers(): number;
  /** The messages before the reply, newest first. */
  history(): Iterable<MessageRecord>;
  annotate(entry: MessageRecord, fields: Pick<MessageRecord, "cut" | "verdict">): void;
  findFile(url: string): StoredFile | undefined;
  /** Returns the URL by which messages refer to the file. */
  saveFile(bytes: Uint8Array, mediaType: string): string;
  /** Whether another message waits for this run to end. */
  isAwaited(): boolean;
  /** Commits `chunks` together with those that end the reply. */
  end(ending: RunEnding, chunks?: Chunk[]): void;
}

/** Takes the model's place in the loop. */
export interface Workflow {
  inputSchema?: FlexibleSchema<unknown>;
  drive(run: Run, interruptedCallIds: Set<string>): Promise<void>;
  openSteps(reply: MessageRecord, question: MessageRecord | undefined, context: AgentContext): Promise<ResolvedTools>;
}

/** An agent at work on one reply, with its options worked out. */
export interface Run {
  host: RunHost;
  agent: Agent;
  /** From the agent that was asked to the one in charge. */
  links: RouteStop[];
  /** The run that this one works for, if it is a sub-agent's. */
  outer?: Run;
  /** Set if the user has a key of their own: the models that run on it, and so cost the site nothing. */
  ownKeyModels?: WeakSet<object>;
  stateSchemas: StateSchema[];
  context: AgentContext;
  source: ModelSource;
  instructions?: string;
  model?: LanguageModel;
  fallbackModels: LanguageModel[];
  tools: ResolvedTools;
  hasSummaryFailed?: boolean;
}
