import { fromContext } from "../../agent/define/context.ts";
import type { Agent } from "../../agent/define/define-agent.ts";
import { contextOf } from "../../agent/loop/prepare-run.ts";
import { newTurn, runInMemory } from "../../agent/loop/run-in-memory.ts";
import { type MessageRecord, requestOf, stateOf } from "../../agent/record/message-record.ts";
import { chooseFastModel } from "../../models/choose-model.ts";
import type { Meter } from "../../models/meter.ts";
import { offlineModel } from "../../models/offline-model.ts";
import type { Env } from "../../models/settings.ts";
import { textOf, type Usage } from "../../protocol/messages.ts";
import { resultOf } from "../../protocol/result.ts";

const instructions = "Name this conversation in two to six words, in the user's language. Write only the name.";

/** Has the fast model name a chat, under the agent's output guardrails. */
export async function generateTitle(
  agent: Agent,
  env: Env,
  question: MessageRecord,
  reply: MessageRecord,
  meter: Meter,
): Promise<{ title: string; usage: Usage } | undefined> {
  const request = requestOf(reply);
  const own = await fromContext(
    agent.model,
    contextOf(request, env, () => stateOf(reply)),
  );
  const model = chooseFastModel(own, { env, local: request.caller.local });
  if (model === offlineModel) return undefined;
  const text = `User: ${(question.verdict?.rewrite ?? textOf(question.message)).slice(0, 1000)}\n\nAssistant: ${textOf(reply.message).slice(0, 1000)}`;
  const timeout = { firstChunkMs: 10_000, chunkMs: 10_000 };
  const namer: Agent = {
    name: "title",
    instructions,
    model,
    maxRetries: 0,
    promptCaching: false,
    timeout,
    guardrails: { output: agent.guardrails?.output },
  };
  const turn = newTurn(namer, request.caller, [{ type: "text", text }], {});
  await runInMemory({ agent: namer, env, ...turn, meter });
  const { text: said, usage, stopReason } = resultOf({ chatId: "", runId: "" }, turn.reply.message, "idle");
  const title = said
    .trim()
    .split("\n")[0]
    ?.replace(/^["“#*\s]+|["”*.\s]+$/g, "")
    .slice(0, 80)
    .toWellFormed();
  return title && stopReason === "end_turn" ? { title, usage } : undefined;
}
