import { contextOf, fromContext } from "../../agent/define/context.ts";
import type { Agent } from "../../agent/define/define-agent.ts";
import { lookUpAgent } from "../../agent/define/find-agent.ts";
import { runAgent } from "../../agent/loop/run-agent.ts";
import { fastAgent, runSideAgent } from "../../agent/loop/side-agent.ts";
import { type MessageRecord, requestOf, stateOf } from "../../agent/record/message-record.ts";
import { passedTextOf } from "../../agent/record/passed-input.ts";
import { textOf } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import { noMessage } from "../store/journal.ts";
import { setStatus } from "./turns.ts";

const instructions = "Name this conversation in two to six words, in the user's language. Write only the name.";

// A model that gives no title is not asked again until the object next wakes.
const askedChats = new WeakSet<Chat>();

/** Has the fast model name a chat that has a finished reply and no name, if its agent has `titles`. */
export async function nameChat(chat: Chat): Promise<void> {
  const { reply, state } = chat;
  if (
    chat.name !== undefined ||
    chat.isHeld ||
    state.status !== "completed" ||
    reply?.message.metadata?.status !== "completed"
  )
    return;
  const { caller, options } = requestOf(reply);
  const agent = await lookUpAgent(chat.agents, options.agent, { ...caller, env: chat.env });
  const question = agent?.titles && !askedChats.has(chat) ? chat.parentOf(reply) : undefined;
  if (!agent || !question || question.verdict?.block !== undefined) return;
  askedChats.add(chat);
  const { usage } = state;
  const title = await generateTitle(chat, agent, question, reply);
  if (chat.isErased || chat.isSuspended || state.usage === usage) return;
  chat.transact(() => {
    // The user may have given it one meanwhile.
    if (title) chat.name ??= title;
    setStatus(chat, state.status, noMessage);
  });
}

/** The agent's output guardrails apply to the title too. */
async function generateTitle(
  chat: Chat,
  agent: Agent,
  question: MessageRecord,
  reply: MessageRecord,
): Promise<string | undefined> {
  const { env } = chat;
  const request = requestOf(reply);
  const { caller } = request;
  const model = await fromContext(agent.model, contextOf(request, env, { state: () => stateOf(reply) }));
  const namer = fastAgent("title", instructions, model, { env, local: caller.local });
  if (!namer) return undefined;

  const { text, stopReason } = await runSideAgent(
    {
      agent: {
        ...namer,
        timeout: { firstChunkMs: 10_000, chunkMs: 10_000 },
        guardrails: { output: agent.guardrails?.output },
      },
      text: `User: ${passedTextOf(question).slice(0, 1000)}\n\nAssistant: ${textOf(reply.message).slice(0, 1000)}`,
      services: { purpose: "title" },
      ledger: chat.ledgerOf(caller.user),
      env,
      caller,
    },
    runAgent,
  );
  const [firstLine = ""] = text.trim().split("\n");
  const title = firstLine
    .replace(/^["“#*\s]+|["”*.\s]+$/g, "")
    .slice(0, 80)
    .toWellFormed();
  return title && stopReason === "end_turn" ? title : undefined;
}
