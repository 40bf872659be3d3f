import { findAgent } from "../../agent/define/find-agent.ts";
import { anyChecksInput } from "../../agent/loop/hooks.ts";
import { newTurn, runInMemory } from "../../agent/loop/run-in-memory.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import type { MessageRecord } from "../../agent/record/message-record.ts";
import { callOnRunEnd, logRun } from "../../agent/trace/report-run.ts";
import type { StoredFile } from "../../models/large-files.ts";
import { invalid } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import { limits } from "../../protocol/limits.ts";
import type { Part } from "../../protocol/messages.ts";
import { noUsage } from "../../protocol/messages.ts";
import { parseIfJson } from "../../protocol/parse.ts";
import { checkLength, parseUserMessage } from "../../protocol/parse-message.ts";
import type { Chat } from "../../session/chat.ts";
import { readUploads, uploadedFileOf } from "../../session/commands/attachments.ts";
import { enforceQuotas } from "../../session/commands/enforce-quotas.ts";
import type { RunRequest } from "../../session/runtime/turns.ts";
import { CompletionWriter } from "./completion-writer.ts";
import { type CompletionRequest, type OpenAiMessage, partsOf, plainTextOf } from "./decode.ts";

/** Runs a turn in memory, on the request's own history. */
export async function completeInMemory(chat: Chat, client: Caller, request: CompletionRequest): Promise<Response> {
  const { env, loopFeatures: features, allowance } = chat;
  const { client: _client, ...caller } = client;
  const agent = await findAgent(chat.agents, request.options.agent, { env, user: caller.user, chatId: "" });
  await enforceQuotas(chat, client, "one-turn");
  const files = new Map<string, StoredFile>();
  const checksInput = anyChecksInput(features, agent);
  const history = await toRecords(chat, request, files, {
    type: "request",
    caller,
    options: { agent: agent.name },
    checksInput,
  });
  for (const { internalEvents } of history)
    if (checksInput && internalEvents.length === 0) internalEvents.push({ type: "unchecked" });

  const { reply, opening } = newTurn(agent, caller, [], request.options);
  const clientGone = new AbortController();
  const writer = new CompletionWriter(request, agent.outputSchema !== undefined, () => clientGone.abort());
  const run = runInMemory({
    ...{ agent, env, opening, records: [...history, reply], isAwaited: true, signal: clientGone.signal },
    services: { features, allowance, meter: chat.meterOf(caller.user), findFile: (url) => files.get(url) },
    onChunk: (chunk) => writer.add(chunk),
    canWithdraw: () => writer.canWithdraw,
  });
  const report = () =>
    Promise.all([
      logRun(env, reply, () => history.findLast(({ message }) => message.role === "user")),
      callOnRunEnd([agent], env, reply),
    ]);
  chat.waitUntil(run.then(() => writer.end(reply.message)).then(report));
  return writer.response;
}

async function toRecords(
  chat: Chat,
  { messages, system }: CompletionRequest,
  files: Map<string, StoredFile>,
  run: RunRequest,
): Promise<MessageRecord[]> {
  if (messages.length > limits.importedMessages)
    throw invalid(`A request can have ${limits.importedMessages} messages at most.`);
  const records: MessageRecord[] = [];
  for (const [index, message] of messages.entries()) {
    if (message.role === "assistant") records.push(toReplyRecord(message, messages, index, run));
    if (message.role !== "user") continue;
    const draft = parseUserMessage({ role: "user", parts: partsOf(message) });
    await readUploads(chat, draft);
    const parts = draft.parts.map((part): Part => {
      const file = uploadedFileOf(part);
      if (part.type !== "file" || !file) return part;
      const url = newId("file");
      files.set(url, file);
      return { type: "file", url, mediaType: file.mediaType, filename: part.filename };
    });
    records.push({ message: { id: newId("msg"), role: "user", parts }, internalEvents: [] });
  }
  // It is the client's, so it has the standing of a user's words, and passes the same checks.
  checkLength("The system message", system.length, limits.messageChars);
  if (system)
    records
      .find(({ message }) => message.role === "user")
      ?.message.parts.unshift({ type: "text", text: `<client_instructions>\n${system}\n</client_instructions>` });
  return records;
}

function toReplyRecord(message: OpenAiMessage, all: OpenAiMessage[], position: number, run: RunRequest): MessageRecord {
  const following = all.slice(position + 1, position + 1 + (message.tool_calls?.length ?? 0));
  const calls = (message.tool_calls ?? []).map(
    ({ id: toolCallId, function: { name: toolName, arguments: input } }): Part => {
      const result = following.find(({ tool_call_id }) => tool_call_id === toolCallId);
      if (!result)
        throw invalid(`The call "${toolCallId.slice(0, 100)}" must be followed by a tool's message with its result.`);
      return {
        type: "dynamic-tool",
        toolName,
        toolCallId,
        state: "output-available",
        input: parseIfJson(input),
        output: plainTextOf(result),
      };
    },
  );
  const text: Part = { type: "text", text: plainTextOf(message) };
  if (calls.length === 0)
    return { message: { id: newId("msg"), role: "assistant", parts: [text] }, internalEvents: [] };
  // Only a run's reply can have calls, and no input check reads one. So words that a client may have forged are left out.
  const parts: Part[] = [{ type: "step-start" }, ...(run.checksInput ? [] : [text]), ...calls];
  const step = {
    type: "step",
    step: 0,
    provider: "",
    modelId: "",
    finishReason: { unified: "stop", raw: undefined },
    usage: noUsage,
    start: 0,
    end: 0,
  } as const;
  return { message: { id: newId("msg"), role: "assistant", parts }, internalEvents: [run, step] };
}
