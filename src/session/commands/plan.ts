import type { Agent } from "../../agent/define-agent.ts";
import { type Caller, requestOf, stateOf } from "../../agent/entry.ts";
import { findAgent, lookUpAgent } from "../../agent/find-agent.ts";
import { checkState } from "../../agent/state.ts";
import type { TurnOptions } from "../../protocol/commands.ts";
import { invalid, PerdureError } from "../../protocol/errors.ts";
import type { RunRef } from "../../protocol/ids.ts";
import type { Chat } from "../chat.ts";
import { eraseFilesOf } from "../files.ts";
import { nobody } from "../store/journal.ts";
import type { Queued } from "../store/state.ts";
import type { TreeNode } from "../store/tree.ts";
import { dequeue, type Request } from "../turns.ts";
import { newestPage } from "../views.ts";

export interface Outcome {
  messageId?: string;
  run?: RunRef;
}

/** A change that can no longer be refused. It runs in a transaction. */
export type Change = () => Outcome | undefined;

/**
 * A command is carried out in three stages. Its handler first awaits whatever asks the developer's code, while
 * the run goes on. The plan that it returns then checks the chat as it stands and may refuse. Last, with no
 * await in between, the plan's change is stored.
 */
export type Plan = () => Change;

/** Picks the agent for a turn, and checks that the caller may use it. */
export async function authorise(
  chat: Chat,
  caller: Caller,
  options: TurnOptions,
  preferred?: string,
): Promise<Request> {
  const context = { ...caller, env: chat.env };
  const latest = chat.latestRun();
  // An agent that has since been taken out of the Worker gives way to the default.
  const usual = options.agent === undefined && (preferred ?? (latest && requestOf(latest).options.agent));
  const kept = usual ? await lookUpAgent(chat.agents, usual, context) : undefined;
  const agent = await findAgent(kept ? [kept] : chat.agents, options.agent, context);
  if (options.state !== undefined) checkFirstState(agent, options.state);
  return { type: "request", caller, options: { ...options, agent: agent.name } };
}

function checkFirstState({ name, stateSchema, stateFromRequest }: Agent, state: unknown): void {
  if (!stateSchema || !stateFromRequest) throw invalid(`The agent "${name}" takes no "state" from the request.`);
  const { problem } = checkState(stateSchema, state);
  if (problem !== undefined) throw invalid(`The state is not valid: ${problem}`);
}

export function findMessage(chat: Chat, id: string): TreeNode {
  const node = chat.tree.find(id, chat.state.head);
  if (!node) throw new PerdureError("NOT_FOUND", "This chat has no message with that id.");
  return node;
}

export function findQueued(chat: Chat, messageId: string | undefined): Queued | undefined {
  return chat.state.queue.find((queued) => chat.loadQueued(queued).message.id === messageId);
}

export function dropQueued(chat: Chat, queued: Queued): Change {
  return () => void eraseFilesOf(chat, dequeue(chat, queued, nobody).message);
}

export function busy(): PerdureError {
  return new PerdureError("CHAT_BUSY", "A reply is being written. Wait for it, or stop it first.");
}

/** Tells readers that the history is not what they have. It is not stored, so earlier cursors get a snapshot. */
export function announceHistory(chat: Chat): void {
  chat.feed.write();
  chat.feed.add(nobody, { type: "session-history", ...newestPage(chat), state: stateOf(chat.latestRun()) }, null);
  chat.state.floor = chat.feed.cursor;
}
