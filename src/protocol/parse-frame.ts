import * as z from "zod";
import { parseWith } from "./parse.ts";
import { idSchema as requestId } from "./parse-message.ts";

export type StockFrame =
  | { type: "resume" | "abort"; requestId: string }
  | {
      type: "send";
      requestId: string;
      messages?: unknown;
      trigger?: unknown;
      messageId?: unknown;
      body?: Record<string, unknown>;
    };

export type ClientFrame = { type: "subscribe"; cursor?: number } | { type: "command"; command?: unknown } | StockFrame;

const anything = z.unknown().optional();

const schema = z.discriminatedUnion("type", [
  z.object({
    type: z.literal("subscribe"),
    cursor: z
      .int()
      .nonnegative()
      .nullish()
      .transform((cursor) => cursor ?? undefined),
  }),

  z.object({ type: z.literal("command"), command: anything }),
  z.object({ type: z.enum(["resume", "abort"]), requestId }),
  z.object({
    type: z.literal("send"),
    requestId,
    messages: anything,
    trigger: anything,
    messageId: anything,
    body: z.record(z.string(), z.unknown()).optional(),
  }),
]);

export function parseFrame(value: unknown): ClientFrame {
  return parseWith(schema, value, "The frame");
}
