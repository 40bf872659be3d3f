export type { ClientTools, Command, MessageInput, SendOptions, WhenBusy } from "./commands.ts";
export { type ErrorCode, PerdureError } from "./errors.ts";
export type {
  Ack,
  BackgroundTask,
  ChatEvent,
  ChatSummary,
  Checkpoint,
  DailyUsage,
  MessagePage,
  NumberedEvent,
  Permissions,
  RunResult,
  Share,
  Snapshot,
} from "./events.ts";
export type { AgentProgress, InferMessage, InferOutput, InferState } from "./infer.ts";
export type { Author, ChatMessage, Feedback, MessageMetadata, Status, StopReason, Usage, User } from "./messages.ts";
export { applyPatch, type PatchOperation } from "./patch.ts";
export type { Span } from "./trace.ts";
