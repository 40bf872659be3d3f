import * as z from "zod";
import type { CallAnswer, DecodedRequest, Limits, SendCommand } from "../../plugin-api/index.ts";
import { checkChatId, decodeChatRequest, invalid, isRecord, parseIfJson, parseWith } from "../../plugin-api/index.ts";

const source = z.object({ type: z.string(), value: z.string(), mimeType: z.string().default("") });
const part = z.looseObject({
  type: z.string(),
  text: z.string().optional(),
  source: source.optional(),
  metadata: z.unknown().optional(),
});
const message = z.object({
  id: z.string(),
  role: z.string(),
  content: z.union([z.string(), z.array(part), z.record(z.string(), z.unknown())]).nullish(),
  toolCallId: z.string().optional(),
  error: z.string().nullish(),
});
const schema = z.object({
  threadId: z.string(),
  runId: z.string().max(256),
  messages: z.array(message),
  state: z.unknown().optional(),
  tools: z.array(z.unknown()).nullish(),
  context: z.array(z.object({ description: z.string(), value: z.string() })).nullish(),
  forwardedProps: z.unknown().optional(),
  resume: z
    .array(
      z.object({ interruptId: z.string(), status: z.enum(["resolved", "cancelled"]), payload: z.unknown().optional() }),
    )
    .nullish(),
});

type Input = z.infer<typeof schema>;
type Message = Input["messages"][number];

export interface AgUiRequest extends DecodedRequest {
  runId: string;
  answers: CallAnswer[];
  /** The id of the client's message before its new one. */
  previousId?: string;
}

/** Of a `RunAgentInput`, only what may be new: a user's message, or answers to calls that wait. */
export function decodeRunInput(
  value: unknown,
  agent: string | undefined,
  takesState: boolean,
  limits: Limits,
): AgUiRequest {
  const input = parseWith(schema, value, "The request");
  const { threadId, runId, tools, forwardedProps } = input;
  const messages = input.messages.filter(({ role }) => ["user", "assistant", "tool"].includes(role));
  const last = messages.at(-1);
  const earlier = last?.role === "user" ? messages.slice(0, -1) : messages;
  const results = earlier
    .slice(earlier.findLastIndex(({ role }) => role === "user") + 1)
    .filter(({ role }) => role === "tool");
  const answers = [...(input.resume ?? []).map(toApproval), ...results.map((result) => toResultAnswer(result, limits))];
  const request = { chatId: checkChatId(threadId), runId, answers, previousId: earlier.at(-1)?.id };
  if (last?.role !== "user") {
    if (answers.length === 0) throw invalid("The request needs a user's message, a tool's result or resume.");
    return { ...request, command: { type: "answers", answers } };
  }
  if (answers.some((answer) => answer.type === "approve" && answer.approved))
    throw invalid("A new message would cancel the call that resume approves. Send it in the next run.");
  const context = Object.fromEntries((input.context ?? []).map(({ description, value }) => [description, value]));
  const { command } = decodeChatRequest(
    {
      ...{ agent, clientTools: tools, state: takesState ? input.state : undefined },
      context: { ...(isRecord(forwardedProps) && forwardedProps), ...context },
      messages: [...earlier.filter(({ role }) => role !== "tool"), last].map(toUiMessage),
    },
    limits,
  );
  return { ...request, command: { ...(command as SendCommand), previous: { answers } } };
}

function toApproval({ interruptId: approvalId, status, payload }: NonNullable<Input["resume"]>[number]): CallAnswer {
  const { approved, reason } = isRecord(payload) ? payload : { approved: payload, reason: undefined };
  if (status === "resolved" && typeof approved !== "boolean")
    throw invalid('An approval is resolved with the payload { "approved": true } or { "approved": false }.');
  const remark = typeof reason === "string" ? reason.slice(0, 10_000) : undefined;
  return { type: "approve", approvalId, approved: status === "resolved" && approved === true, reason: remark };
}

function toResultAnswer({ toolCallId = "", content, error }: Message, limits: Limits): CallAnswer {
  if (error) return { type: "tool-result", toolCallId, errorText: error };
  const text = Array.isArray(content) ? content.map((item) => item.text ?? "").join("\n") : String(content ?? "");
  return { type: "tool-result", toolCallId, output: parseIfJson(text, limits) };
}

function toUiMessage({ id, role, content }: Message): object {
  const toPart = ({ type, text, source, metadata }: z.infer<typeof part>) => {
    if (!source) return { type, text };
    const { value, mimeType: mediaType } = source;
    const filename = isRecord(metadata) && typeof metadata.filename === "string" ? metadata.filename : undefined;
    return {
      type: "file",
      mediaType,
      filename,
      url: source.type === "data" ? `data:${mediaType};base64,${value}` : value,
    };
  };
  return { id, role, parts: Array.isArray(content) ? content.map(toPart) : [{ type: "text", text: content ?? "" }] };
}
