import { PerdureError } from "../protocol/errors.ts";
import type { User } from "../protocol/messages.ts";
import { withDeadline } from "../protocol/wait.ts";
import type { MaybePromise } from "./context.ts";
import type { Agent } from "./define-agent.ts";

/** The agent of that name, or the first, if this user may use it. */
export async function findAgent(agents: Agent[], name: string | undefined, user: User): Promise<Agent> {
  const agent = name === undefined ? agents[0] : agents.find((candidate) => candidate.name === name);
  if (!agent) {
    const known = agents.map((candidate) => candidate.name).join(", ");
    throw new PerdureError("UNKNOWN_AGENT", `There is no agent ${JSON.stringify(name)}. The agents are: ${known}.`);
  }
  const { authorize } = agent;
  if (authorize && !(await permits("authorize", () => authorize(user)))) {
    throw new PerdureError("FORBIDDEN", `You may not use the agent "${agent.name}".`);
  }
  return agent;
}

/** Asks a developer's check. Only `true` permits, and one that hangs must not hold up the chat's later commands. */
export function permits(name: string, check: () => MaybePromise<boolean>): Promise<boolean> {
  const reason = () => new PerdureError("AGENT_ERROR", `${name} did not answer within 10 s.`);
  return withDeadline({ ms: 10_000, reason }, async () => (await check()) === true);
}
