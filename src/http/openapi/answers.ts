import * as z from "zod";
import { errorCodes } from "../../protocol/errors.ts";
import type {
  Ack,
  Adoption,
  ChatSummary,
  Checkpoint,
  DailyUsage,
  Permissions,
  RunResult,
  Share,
  Snapshot,
} from "../../protocol/events.ts";
import type { Part } from "../../protocol/messages.ts";
import { statusSchema } from "../../protocol/parse-command.ts";
import type { KnowledgeList } from "../../protocol/passages.ts";
import type { Span } from "../../protocol/trace.ts";
import type { Health } from "../health.ts";

/** The answers of the routes. The type checker holds those with `satisfies` to the type that their route returns. */
export function answerSchemas() {
  const [text, count, flag] = [z.string(), z.number(), z.boolean()];
  const status = statusSchema;
  const stopReason = z.enum([
    "end_turn",
    "stop_sequence",
    "tool_use",
    "max_tokens",
    "content_filter",
    "refusal",
    "max_steps",
    "error",
    "unknown",
  ]);
  const usage = z.object({
    inputTokens: count,
    outputTokens: count,
    totalTokens: count,
    reasoningTokens: count,
    cachedInputTokens: count,
    cacheWriteTokens: count.optional(),
  });
  const error = z.object({ error: text, code: z.enum(errorCodes()), retryAfter: count.optional() });
  const message = z
    .object({
      id: text,
      role: z.enum(["user", "assistant"]),
      parts: z.array(z.looseObject({ type: text })),
      metadata: z.looseObject({}).optional(),
    })
    .describe("The AI SDK's UIMessage");
  const page = z.object({
    messages: z.array(message),
    hasMore: flag,
    branches: z.record(text, z.object({ index: count, count })),
  });
  const share = z.object({
    id: text,
    role: z.enum(["viewer", "member"]),
    name: text.optional(),
    createdAt: count,
    expiresAt: count.optional(),
  }) satisfies z.ZodType<Share>;
  const span = z.object({
    kind: z.enum(["agent", "workflow", "model", "tool", "step", "handoff", "guardrail", "retry", "recovery"]),
    name: text,
    start: count,
    end: count.nullable(),
    outcome: text,
    id: text.optional(),
    provider: text.optional(),
    remedy: text.optional(),
    usage: usage.optional(),
  }) satisfies z.ZodType<Span>;
  const checkpoint = z.object({
    id: text,
    messageId: text,
    step: count,
    tools: z.array(text),
  }) satisfies z.ZodType<Checkpoint>;
  const chat = z.object({ id: text, title: text, updatedAt: count, status }) satisfies z.ZodType<ChatSummary>;
  const day = usage.extend({ day: text, voiceSeconds: count }) satisfies z.ZodType<DailyUsage>;
  const document = z.object({ id: text, title: text, url: text.nullable() });
  return {
    Error: error,
    Ok: z.object({ ok: z.literal(true) }),
    Health: z.object({
      ok: z.literal(true),
      version: text,
      model: text,
      notice: text.optional(),
      voice: z.literal(true).optional(),
      turnstileSiteKey: text.optional(),
    }) satisfies z.ZodType<Health>,
    Ack: z.object({
      id: text.optional(),
      status,
      cursor: count,
      messageId: text.optional(),
      runId: text.optional(),
    }) satisfies z.ZodType<Ack>,
    RunResult: error.partial().extend({
      chatId: text,
      runId: text,
      status,
      stopReason: stopReason.nullable(),
      text,
      output: z.unknown(),
      usage,
      message: message.nullable(),
    }) satisfies z.ZodType<RunResult<unknown>>,
    Snapshot: page.extend({
      status,
      cursor: count,
      queue: z.array(message),
      state: z.unknown(),
      agent: text,
      usage,
      tasks: z
        .array(
          z.object({
            id: text,
            status: z.enum(["running", "waiting", "completed", "failed", "cancelled"]),
            messageId: text,
            toolCallId: text,
            parts: z.array(z.looseObject({ type: text })) as unknown as z.ZodType<Part[]>,
          }),
        )
        .optional(),
      mode: z.enum(["agent", "requested", "human"]).optional(),
      handover: z.object({ staffName: text, isMissed: flag, hasContact: flag }).partial().optional(),
    }) satisfies z.ZodType<Snapshot<unknown>>,
    Permissions: z.object({
      commands: z.array(text),
      messageIds: z.array(text).optional(),
      taskIds: z.array(text),
      approvals: z.record(text, z.object({ approve: flag, deny: flag })),
    }) satisfies z.ZodType<Permissions>,
    Messages: page.extend({ total: count }),
    Export: z.object({
      version: count,
      id: text,
      exportedAt: count,
      status,
      agent: text,
      usage,
      messages: z.array(message),
    }),
    Checkpoints: z.object({ checkpoints: z.array(checkpoint) }),
    Traces: z.object({
      runs: z.array(span.extend({ children: z.array(z.looseObject({})).describe("Spans like this one").optional() })),
    }),
    Shares: z.object({ shares: z.array(share) }),
    NewShare: share.extend({ token: text }),
    Chats: z.object({ chats: z.array(chat), hasMore: flag }),
    Me: z.object({
      user: z.object({ id: text, kind: z.enum(["user", "guest"]), issuer: text.optional() }),
      usage: z.array(day),
      userKeys: z.array(text),
      secrets: z.array(text),
      model: text.optional(),
      tabs: z.object({ open: z.array(text), active: text.optional() }).optional(),
    }),
    Adoption: z.object({ chats: z.record(text, text), hasMore: flag }) satisfies z.ZodType<Adoption>,
    Memories: z.object({ memories: z.array(z.object({ id: text, text, createdAt: count })) }),
    Pages: z.object({ pages: z.array(document.extend({ viewedAt: count })) }),
    NewPage: z.object({ id: text }),
    Documents: z.union([
      z.object({
        documents: z.array(document.extend({ passages: count, hash: text.optional(), source: text.optional() })),
        hasMore: flag,
        nextCursor: text.optional(),
        passages: count,
        capacity: count,
        embeddingModel: text.optional(),
      }) satisfies z.ZodType<KnowledgeList>,
      z.object({ results: z.array(document.extend({ text, at: count })) }),
    ]),
    NewDocument: z.object({ passages: count, isEmbedded: flag }),
  };
}

export type AnswerName = keyof ReturnType<typeof answerSchemas>;
