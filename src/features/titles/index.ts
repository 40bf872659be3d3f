import { fromContext } from "../../agent/define/context.ts";
import type { Agent } from "../../agent/define/define-agent.ts";
import { lookUpAgent } from "../../agent/define/find-agent.ts";
import { contextOf } from "../../agent/loop/prepare-run.ts";
import { fastAgent, runSideAgent } from "../../agent/loop/side-agent.ts";
import type { MessageRecord } from "../../agent/record/message-record.ts";
import { requestOf, stateOf } from "../../agent/record/message-record.ts";
import { passedTextOf } from "../../agent/record/passed-input.ts";
import type { Plugin } from "../../http/plugin.ts";
import type { Usage } from "../../protocol/messages.ts";
import { textOf } from "../../protocol/messages.ts";
import type { Chat } from "../../session/chat.ts";
import type { StoredMessage } from "../../session/store/read-message.ts";
import { logError } from "../../support/log.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";

declare module "../../agent/define/extension-points.ts" {
  interface FeatureOptions<STATE> {
    /** Has the fast model name the chat after its first reply. */
    titles?: boolean;
  }
}

const instructions = "Name this conversation in two to six words, in the user's language. Write only the name.";

export const titles: Plugin = {
  chat(chat) {
    // A model that gives no title is not asked again until the object next wakes.
    let hasAsked = false;
    async function nameChat(reply: StoredMessage): Promise<void> {
      const question = chat.parentOf(reply);
      const { caller, options } = requestOf(reply);
      const agent = await lookUpAgent(chat.agents, options.agent, { ...caller, env: chat.env });
      if (hasAsked || !agent?.titles || !question || question.verdict?.block !== undefined) return;
      hasAsked = true;
      const made = await generateTitle(chat, agent, question, reply);
      if (!made) return;
      const store = await userStoreOf(chat.env, caller.owner);
      if (await store.renameChat(caller.chatId, made.title, true)) await store.addUsage(made.usage);
    }
    return {
      onListed({ isNamed }) {
        const { reply, state } = chat;
        if (
          isNamed ||
          hasAsked ||
          chat.isHeld ||
          state.status !== "completed" ||
          reply?.message.metadata?.status !== "completed"
        )
          return;
        chat.waitUntil(nameChat(reply).catch((error) => logError("A title was not made", error, chat.logScope)));
      },
    };
  },
};

/** The agent's output guardrails apply to the title too. */
async function generateTitle(
  chat: Chat,
  agent: Agent,
  question: MessageRecord,
  reply: MessageRecord,
): Promise<{ title: string; usage: Usage } | undefined> {
  const { env } = chat;
  const request = requestOf(reply);
  const { caller } = request;
  const model = await fromContext(agent.model, contextOf(request, env, { state: () => stateOf(reply) }));
  const namer = fastAgent("title", instructions, model, { env, local: caller.local });
  if (!namer) return undefined;

  const { text, usage, stopReason } = await runSideAgent({
    agent: {
      ...namer,
      timeout: { firstChunkMs: 10_000, chunkMs: 10_000 },
      guardrails: { output: agent.guardrails?.output },
    },
    text: `User: ${passedTextOf(question).slice(0, 1000)}\n\nAssistant: ${textOf(reply.message).slice(0, 1000)}`,
    services: { features: chat.loopFeatures, meter: chat.meterOf(caller.user) },
    env,
    caller,
  });
  const [firstLine = ""] = text.trim().split("\n");
  const title = firstLine
    .replace(/^["“#*\s]+|["”*.\s]+$/g, "")
    .slice(0, 80)
    .toWellFormed();
  return title && stopReason === "end_turn" ? { title, usage } : undefined;
}
