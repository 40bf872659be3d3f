import type { Agent } from "../../agent/define/define-agent.ts";
import { findAgent, lookUpAgent } from "../../agent/define/find-agent.ts";
import { guardrailsOf } from "../../agent/guardrails/guardrails.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { internalEventsOf, isRequestedBy, type MessageRecord, requestOf } from "../../agent/record/message-record.ts";
import { checkState } from "../../agent/tools/state.ts";
import type { StoredTurnOptions, TurnOptions } from "../../protocol/commands.ts";
import { invalid } from "../../protocol/errors.ts";
import type { Chat } from "../chat.ts";
import { latestRunOf } from "../runs/latest-run.ts";
import type { RunRequest } from "../runs/turns.ts";

/** Picks the agent for a turn, checks that the caller may use it, and fixes the terms of the run. */
export async function createRunRequest(
  chat: Chat,
  caller: Caller,
  options: StoredTurnOptions,
  preferred?: string,
): Promise<RunRequest> {
  const context = { ...caller, env: chat.env };
  // An agent that has since been taken out of the Worker gives way to the default.
  const defaultAgentName = options.agent === undefined && (preferred ?? latestAgentOf(chat));
  const defaultAgent = defaultAgentName ? await lookUpAgent(chat.agents, defaultAgentName, context) : undefined;
  const agent = await findAgent(defaultAgent ? [defaultAgent] : chat.agents, options.agent, context);
  if (options.state !== undefined) checkFirstState(agent, options.state);
  return {
    type: "request",
    caller,
    options: { ...options, agent: agent.name },
    isShared: chat.isShared || undefined,
    checksInput: guardrailsOf(agent, "input").length > 0 || undefined,
    hasOnChunk: agent.onChunk ? true : undefined,
    hasOnRunEnd: agent.onRunEnd !== undefined,
  };
}

/** For a message that gets no reply. The chat's usual agent will be the one to check it, in its next turn. */
export async function createSilentRequest(chat: Chat, caller: Caller): Promise<RunRequest> {
  const isChecked = await lookUpAgent(chat.agents, latestAgentOf(chat), { ...caller, env: chat.env }).then(
    (agent) => agent !== undefined && guardrailsOf(agent, "input").length > 0,
    () => true,
  );
  return { type: "request", caller, options: { agent: "" }, checksInput: isChecked || undefined };
}

/** The options with which a turn is done again. What came from one person's page does not go into another's run. */
export function optionsToRepeat(earlier: MessageRecord | undefined, { user }: Caller): TurnOptions {
  const { context, clientTools, ...options } = (earlier && internalEventsOf(earlier, "request")[0]?.options) ?? {};
  return isRequestedBy(earlier, user) ? { ...options, context, clientTools } : options;
}

function latestAgentOf(chat: Chat): string | undefined {
  const latest = latestRunOf(chat);
  return latest && requestOf(latest).options.agent;
}

function checkFirstState({ name, stateSchema, stateFromRequest }: Agent, state: unknown): void {
  if (!stateSchema || !stateFromRequest) throw invalid(`The agent "${name}" takes no "state" from the request.`);
  const { problem } = checkState(stateSchema, state);
  if (problem !== undefined) throw invalid(`The state is not valid: ${problem}`);
}
