import { guardrailsOf } from "../../agent/guardrails/guardrails.ts";
import { runAgent } from "../../agent/loop/run-agent.ts";
import { type InMemoryRun, newTurn, runInMemory } from "../../agent/loop/run-in-memory.ts";
import type { Caller, InternalEvent } from "../../agent/record/internal-event.ts";
import { type MessageRecord, originOf } from "../../agent/record/message-record.ts";
import type { Resources } from "../../agent/tools/resources.ts";
import { callOnRunEnd, logRun } from "../../agent/trace/report-run.ts";
import type { StoredFile } from "../../models/large-files.ts";
import type { StoredTurnOptions } from "../../protocol/commands.ts";
import { invalid } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import type { ChatMessage, Part } from "../../protocol/messages.ts";
import type { ParsedMessage, ParsedPart } from "../../protocol/parse-message.ts";
import { ledgerOutsideChat } from "../../user/client/quotas.ts";
import type { Chat } from "../chat.ts";
import { readUploads, uploadedFileOf } from "../commands/attachments.ts";
import { admit } from "./gate.ts";
import { closeLater } from "./resources.ts";

/** A message of the history that a client sends with a stateless turn. Its calls are complete with their results. */
export type ClientMessage = ({ role: "user" } & ParsedMessage) | { role: "assistant"; parts: Part[] };

export interface StatelessTurn extends Pick<InMemoryRun, "agent" | "signal" | "onChunk" | "canWithdraw"> {
  /** Oldest first. The context goes with the last. */
  messages: ClientMessage[];
  options: StoredTurnOptions;
}

/**
 * The one way to run a turn that no chat keeps. It resolves once the turn is admitted, with a promise of the reply. All
 * that it stores is what it has to close, so that a crash cannot leave a sandbox open.
 */
export async function startStatelessTurn(
  chat: Chat,
  client: Caller,
  turn: StatelessTurn,
): Promise<{ ended: Promise<ChatMessage> }> {
  const { env, allowance, waitUntil } = chat;
  const { client: _client, ...caller } = client;
  const { agent, messages, options } = turn;
  if (messages.length > chat.limits.importedMessages)
    throw invalid(`A request can have ${chat.limits.importedMessages} messages at most.`);
  await admit(chat, client, "stateless-turn");
  const files = new Map<string, StoredFile>();
  const history: MessageRecord[] = [];
  for (const given of messages) {
    if (given.role === "user") await readUploads(chat, given);
    const parts = given.role === "user" ? given.parts.map((part) => keepInMemory(part, files)) : given.parts;
    const internalEvents: InternalEvent[] = guardrailsOf(agent, "input").length > 0 ? [{ type: "unchecked" }] : [];
    history.push({ message: { id: newId("msg"), role: given.role, parts }, origin: originOf(caller), internalEvents });
  }
  const question = history.findLast(({ message }) => message.role === "user");
  const { context } = options;
  if (context) question?.internalEvents.push({ type: "context", messageId: question.message.id, context });
  const { reply, opening } = newTurn(agent, caller, [], options);
  const opened = new Map<string, string>();
  const resources: Resources = {
    find: (kind) => opened.get(kind),
    keep(resource) {
      opened.set(resource.kind, resource.id);
      chat.hasStatelessResources = true;
      chat.transact(() => closeLater(chat, resource, caller, context));
    },
  };
  const services = { allowance, resources, findFile: (url: string) => files.get(url) };
  const ledger = ledgerOutsideChat(env, caller.user, waitUntil);
  const run = runInMemory(
    { ...turn, env, opening, records: [...history, reply], services, ledger, isAwaited: true },
    runAgent,
  );
  const finish = async () => {
    await run;
    chat.hasStatelessResources = false;
    // A commit has the outbox deliver.
    if (opened.size > 0) chat.transact(() => {});
    await Promise.all([
      logRun(env, reply, () => question),
      callOnRunEnd([agent], env, reply),
      chat.metrics?.addRun(reply.message.metadata).send(),
    ]);
  };
  waitUntil(finish());
  return { ended: run.then(() => reply.message) };
}

function keepInMemory(part: ParsedPart, files: Map<string, StoredFile>): Part {
  const file = uploadedFileOf(part);
  if (part.type !== "file" || !file) return part;
  const url = newId("file");
  files.set(url, file);
  return { type: "file", url, mediaType: file.mediaType, filename: part.filename };
}
