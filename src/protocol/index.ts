export type { ClientTools, Command, MessageInput, SendOptions, WhenBusy } from "./commands.ts";
export { type ErrorCode, PerdureError } from "./errors.ts";
export type {
  Ack,
  ChatEvent,
  ChatSummary,
  Checkpoint,
  MessagePage,
  NumberedEvent,
  RunResult,
  Snapshot,
} from "./events.ts";
export type { InferMessage, InferOutput } from "./infer.ts";
export type { ChatMessage, Feedback, MessageMetadata, Status, StopReason, Usage, User } from "./messages.ts";
