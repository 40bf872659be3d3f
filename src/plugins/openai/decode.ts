import * as z from "zod";
import type {
  CallAnswer,
  ClientMessage,
  Limits,
  LooseMessage,
  ParsedCommand,
  Part,
  SendCommand,
  StoredTurnOptions,
} from "../../plugin-api/index.ts";
import {
  checkLength,
  decodeChatRequest,
  invalid,
  parseIfJson,
  parseTurnOptions,
  parseUserMessage,
  parseWith,
} from "../../plugin-api/index.ts";

const part = z.discriminatedUnion("type", [
  z.object({ type: z.literal("text"), text: z.string() }),
  z.object({ type: z.literal("refusal"), refusal: z.string() }),
  z.object({ type: z.literal("image_url"), image_url: z.object({ url: z.string() }) }),
  z.object({ type: z.literal("file"), file: z.object({ file_data: z.string(), filename: z.string().optional() }) }),
]);
const message = z.object({
  role: z.enum(["system", "developer", "user", "assistant", "tool"]),
  content: z.union([z.string(), z.array(part)]).nullish(),
  tool_calls: z
    .array(z.object({ id: z.string(), function: z.object({ name: z.string(), arguments: z.string() }) }))
    .nullish(),
  tool_call_id: z.string().optional(),
});
const jsonSchema = z.record(z.string(), z.unknown());
const schema = z.object({
  model: z.string().max(128),
  messages: z.array(message).min(1),
  stream: z.boolean().nullish(),
  stream_options: z.object({ include_usage: z.boolean().nullish() }).nullish(),
  n: z.literal(1, "only one choice can be given").nullish(),
  tools: z.array(z.object({ type: z.literal("function"), function: z.looseObject({ name: z.string() }) })).nullish(),
  tool_choice: z.unknown().optional(),
  response_format: z
    .discriminatedUnion("type", [
      z.object({ type: z.literal(["text", "json_object"]) }),
      z.object({
        type: z.literal("json_schema"),
        json_schema: z.object({ schema: jsonSchema.default({ type: "object" }) }),
      }),
    ])
    .nullish(),
});

export type OpenAiMessage = z.infer<typeof message>;

export interface CompletionRequest {
  /** Without the system's. The last is a user's or a tool's. */
  messages: OpenAiMessage[];
  system: string;
  options: StoredTurnOptions & { agent: string };
  format: { isStreamed: boolean; includesUsage: boolean };
}

export function decodeCompletionRequest(value: unknown, limits: Limits): CompletionRequest {
  const body = parseWith(schema, value, "The request");
  const { model: agent, response_format: format } = body;
  const isSystem = ({ role }: OpenAiMessage) => role === "system" || role === "developer";
  const messages = body.messages.filter((one) => !isSystem(one));
  if ((messages.at(-1)?.role ?? "assistant") === "assistant")
    throw invalid("The last message must be a user's or a tool's.");
  const clientTools = body.tool_choice === "none" ? undefined : body.tools?.map((tool) => tool.function);
  const responseSchema =
    format?.type === "json_schema"
      ? format.json_schema.schema
      : format?.type === "json_object"
        ? { type: "object" }
        : undefined;
  checkLength("response_format", JSON.stringify(responseSchema ?? {}).length, limits.contextChars);
  return {
    messages,
    system: body.messages.filter(isSystem).map(plainTextOf).join("\n\n"),
    options: { ...parseTurnOptions({ clientTools }, limits), agent, responseSchema },
    format: { isStreamed: body.stream === true, includesUsage: body.stream_options?.include_usage === true },
  };
}

function partsOf({ content }: OpenAiMessage): LooseMessage["parts"] {
  if (!Array.isArray(content)) return [{ type: "text", text: content ?? "" }];
  return content.map((item) => {
    if (item.type === "image_url") return { type: "file", url: item.image_url.url };
    if (item.type !== "file") return { type: "text", text: item.type === "text" ? item.text : item.refusal };
    const { file_data: data, filename } = item.file;
    return { type: "file", filename, url: data.startsWith("data:") ? data : `data:;base64,${data}` };
  });
}

function plainTextOf(one: OpenAiMessage): string {
  return partsOf(one)
    .flatMap(({ text }) => text ?? [])
    .join("\n");
}

/** For a chat that the server keeps, only what may be new: a user's message, or the results of calls that wait. */
export function toCommand({ messages, system, options }: CompletionRequest, limits: Limits): ParsedCommand {
  const results = messages.slice(messages.findLastIndex(({ role }) => role !== "tool") + 1);
  const toAnswer = (result: OpenAiMessage): CallAnswer => ({
    type: "tool-result",
    toolCallId: result.tool_call_id ?? "",
    output: parseIfJson(plainTextOf(result), limits),
  });
  if (results.length > 0) return { type: "answers", answers: results.map(toAnswer) };
  const uiMessages = messages
    .filter(({ role }) => role !== "tool")
    .map((one) => ({ role: one.role, parts: partsOf(one) }));
  const command = decodeChatRequest({ messages: uiMessages, context: system ? { system } : undefined }, limits)
    .command as SendCommand;
  return { ...command, options: { ...command.options, ...options } };
}

/** For a turn that no chat keeps, the whole history. All of it is the client's word, also what it says that tools gave. */
export function toHistory({ messages, system }: CompletionRequest, limits: Limits): ClientMessage[] {
  const history = messages.flatMap((one, index): ClientMessage[] => {
    if (one.role === "user")
      return [{ ...parseUserMessage({ role: "user", parts: partsOf(one) }, limits), role: "user" }];
    if (one.role !== "assistant") return [];
    const following = messages.slice(index + 1, index + 1 + (one.tool_calls?.length ?? 0));
    const calls = (one.tool_calls ?? []).map(
      ({ id: toolCallId, function: { name: toolName, arguments: input } }): Part => {
        const result = following.find(({ tool_call_id }) => tool_call_id === toolCallId);
        if (!result)
          throw invalid(`The call "${toolCallId.slice(0, 100)}" must be followed by a tool's message with its result.`);
        return {
          type: "dynamic-tool",
          toolName,
          toolCallId,
          state: "output-available",
          input: parseIfJson(input, limits),
          output: plainTextOf(result),
        };
      },
    );
    return [{ role: "assistant", parts: [{ type: "text", text: plainTextOf(one) }, ...calls] }];
  });
  // It has the standing of a user's words, and passes the same checks.
  checkLength("The system message", system.length, limits.messageChars);
  if (system)
    history
      .find(({ role }) => role === "user")
      ?.parts.unshift({ type: "text", text: `<client_instructions>\n${system}\n</client_instructions>` });
  return history;
}
