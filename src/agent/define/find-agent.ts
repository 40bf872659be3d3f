import { PerdureError } from "../../protocol/errors.ts";
import type { User } from "../../protocol/messages.ts";
import { withDeadline } from "../../support/wait.ts";
import type { AgentContext, MaybePromise } from "./context.ts";
import type { Agent } from "./define-agent.ts";

export type FactoryContext = Pick<AgentContext, "env" | "user" | "chatId">;

/** An agent, or a function that makes one. It is called several times a turn, and again after a crash. */
export type AgentSource<AGENT = Agent> = AGENT | ((context: FactoryContext) => MaybePromise<AGENT>);

export function makeAgent(source: AgentSource, { env, user, chatId }: FactoryContext): MaybePromise<Agent> {
  return typeof source === "function"
    ? callWithTimeout("An agent's factory", () => source({ env, user, chatId }))
    : source;
}

/** The agent of that name, or with no name the first. Factories are called only if no plain agent fits. */
export async function lookUpAgent(
  sources: AgentSource[],
  name: string | undefined,
  context: FactoryContext,
): Promise<Agent | undefined> {
  const plain = findStaticAgent(sources, name);
  if (plain) return plain;
  for (const source of sources) {
    const agent = await makeAgent(source, context);
    if (name === undefined || agent.name === name) return agent;
  }
  return undefined;
}

export function findStaticAgent(sources: AgentSource[], name: string | undefined): Agent | undefined {
  const source =
    name === undefined
      ? sources[0]
      : sources.find((candidate) => typeof candidate !== "function" && candidate.name === name);
  return typeof source === "function" ? undefined : source;
}

/** The same, for a client: the agent must exist, and this user may use it. */
export async function findAgent(
  sources: AgentSource[],
  name: string | undefined,
  context: FactoryContext,
): Promise<Agent> {
  const agent = await lookUpAgent(sources, name, context);
  if (!agent) {
    const nameIfUsable = async (other: Agent) => ((await mayUse(other, context.user)) ? other.name : []);
    const known = (
      await Promise.all(sources.map(async (source) => nameIfUsable(await makeAgent(source, context))))
    ).flat();
    throw new PerdureError(
      "UNKNOWN_AGENT",
      `There is no agent ${JSON.stringify(name)}. The agents are: ${known.join(", ")}.`,
    );
  }
  if (!(await mayUse(agent, context.user)))
    throw new PerdureError("FORBIDDEN", `You may not use the agent "${agent.name}".`);
  return agent;
}

export async function mayUse({ authorize }: Agent, user: User): Promise<boolean> {
  return !authorize || permits("authorize", () => authorize(user));
}

/** Asks a developer's check. Only `true` permits. */
export async function permits(name: string, check: () => MaybePromise<boolean>): Promise<boolean> {
  return (await callWithTimeout(name, check)) === true;
}

/** A developer's function that hangs must not hold up the chat's later commands. */
export function callWithTimeout<T>(name: string, work: () => MaybePromise<T>): Promise<T> {
  const reason = () => new PerdureError("AGENT_ERROR", `${name} did not answer within 10 s.`);
  return withDeadline({ ms: 10_000, reason }, async () => work());
}

export function agentGone(name: string): PerdureError {
  return new PerdureError("UNKNOWN_AGENT", `The agent "${name}" is no longer deployed, so this reply cannot go on.`);
}
