import type { LanguageModel } from "ai";
import type { OwnKey } from "../../models/configured-provider.ts";
import type { StoredFile } from "../../models/large-files.ts";
import type { Meter, Purpose } from "../../models/meter.ts";
import type { PromptForms } from "../../models/recovery/learnt-forms.ts";
import type { ErrorBody, PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { Status, StopReason } from "../../protocol/messages.ts";
import type { RequestAllowance } from "../../support/request-allowance.ts";
import type { InternalEvent } from "../record/internal-event.ts";
import type { MessageRecord } from "../record/message-record.ts";
import type { Resources } from "../tools/resources.ts";
import type { ScheduleStore } from "../tools/schedules.ts";
import type { WorkspaceStore } from "../tools/workspace.ts";

/** How a run ends, or pauses. */
export interface RunEnding {
  status: Exclude<Status, "idle" | "running">;
  stopReason: StopReason;
  error?: ErrorBody;
  /** For a task: its result is that of a `personal` tool. */
  isPersonal?: boolean;
}

export function failedWith(error: PerdureError): RunEnding {
  return { status: "failed", stopReason: "error", error: error.toJSON() };
}

/** Where a run keeps its reply: a chat's journal, a parent's reply, or memory. Once `signal` has aborted, every write throws. */
export interface RunHost {
  readonly reply: MessageRecord;
  readonly signal: AbortSignal;
  readonly inbox: Inbox;
  readonly services: RunServices;
  /** The messages before the reply, newest first. */
  history(): Iterable<MessageRecord>;
  /** Sends a chunk that a crash may lose. */
  emit(chunk: Chunk): void;
  /**
   * Stores these chunks and all that were emitted before them, then sends them. Internal events that come with no chunk
   * are stored only with the next commit that has one, so a crash before then loses them.
   */
  commit(chunks: Chunk[], internalEvents?: InternalEvent[]): void;
  /**
   * As `commit`, but stored and sent with the next one, which saves a row. That must follow before any of the
   * developer's code or any I/O.
   */
  commitWithNext?(chunks: Chunk[], internalEvents: InternalEvent[]): void;
  /** Takes back the open step's parts; false if the reader cannot be made to forget them. */
  withdraw(): boolean;
  /** Commits `chunks`, the messages that are to steer the reply, and `start-step`. */
  openStep(chunks: Chunk[]): void;
  /** Stores these fields on an earlier message. */
  annotate(record: MessageRecord, fields: Pick<MessageRecord, "cut" | "verdict">): void;
  /** Commits `chunks` together with those that end the reply. */
  end(ending: RunEnding, chunks?: Chunk[]): void;
}

/** What reaches a run from outside while it works. */
export interface Inbox {
  /** Whether a message waits to join the reply at its next step. */
  isSteered(): boolean;
  /** Whether someone waits for this run to end: a queued message, or a parent agent. */
  isAwaited(): boolean;
  /** Resolves when a call next gets an answer. */
  answered(): Promise<void>;
  /** Brings the reply up to date with the answers so far, and returns their count. */
  takeAnswers(): number;
}

/** What belongs to the chat rather than to one reply. A sub-agent shares its parent's. */
export interface RunServices {
  workspace: WorkspaceStore;
  /** What the chat has learnt about its models. A change is stored with the next commit. */
  promptForms: PromptForms;
  meter: Meter;
  /** Set for a side agent. */
  purpose?: Purpose;
  schedules?: ScheduleStore;
  resources?: Resources;
  /** Starts a task from its first chunks and internal events. A repeat with the same id does nothing. */
  startTask?(id: string, chunks: Chunk[], internalEvents: InternalEvent[]): void;
  /** Asks staff to join. Missing where there are none. */
  requestHuman?(reason: string): void;
  /** The model that speaks, while the person who asked for the reply is in a voice call. */
  speakingModel?(): LanguageModel | undefined;
  /** Resolves when all that has been said in a voice call has its transcript, or will get none. */
  awaitTranscript?(): Promise<unknown> | undefined;
  /** Missing outside a Durable Object. */
  allowance?: RequestAllowance;
  /** Set for work that goes on beside the conversation. */
  isBackground?: boolean;
  /** Called before each model call. While staff hold the chat it waits, or ends the run and throws. */
  checkHold?(isSubAgent: boolean): Promise<void> | undefined;
  isShared?(): boolean;
  ownKey?(): Promise<OwnKey | undefined>;
  /** Resolves once all that is committed is on disk. */
  durable?(): Promise<void>;
  /** The chat's state. It stays the same object until it changes. */
  state(): unknown;
  /** The chat's own messages, newest first. */
  conversation(): Iterable<MessageRecord>;
  findFile(url: string): StoredFile | undefined;
  /** Returns the URL by which messages refer to the file. */
  saveFile(bytes: Uint8Array, mediaType: string): string;
}
