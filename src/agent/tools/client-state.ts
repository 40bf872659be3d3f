import { isRecord } from "../../protocol/is-record.ts";
import { logError } from "../../support/log.ts";
import { isSameJson, toJson } from "../../support/values.ts";
import type { Agent } from "../define/define-agent.ts";
import type { Run } from "../loop/run.ts";
import type { InternalEventOf } from "../record/internal-event.ts";

type Shown = InternalEventOf<"state">["shown"];

/** The agent in charge of the outermost run comes first, then those that it has the chat from, and then a sub-agent's. */
function agentsOver({ outer, route }: Run): Agent[] {
  return [...(outer ? agentsOver(outer) : []), ...route.map(({ agent }) => agent).reverse()];
}

/** With those to which the agent can hand off, whose fields it may fill in beforehand. */
function agentsAround(run: Run): Agent[] {
  const { handoffs } = run.agent;
  const targets = Array.isArray(handoffs) ? handoffs.map((item) => ("agent" in item ? item.agent : item) as Agent) : [];
  return [...agentsOver(run), ...targets];
}

export function hidesState(run: Run): boolean {
  return agentsAround(run).some(({ clientState }) => clientState);
}

/**
 * What clients may see of this state, or undefined for all of it. A client can choose the agent, so a field that one agent hides
 * stays hidden while another is in charge.
 */
export function projectState(run: Run, state: unknown, before: Shown): Shown {
  const hiddenBy = new Map(Object.entries(before?.hiddenBy ?? {}));
  for (const agent of agentsAround(run)) {
    if (agent.clientState) hiddenBy.set(agent.name, fieldsHiddenBy(agent, state));
    else hiddenBy.delete(agent.name);
  }
  if (hiddenBy.size === 0) return undefined;
  const agent = agentsOver(run).find(({ clientState }) => clientState);
  const logFailure = (error: unknown) => logError("clientState failed, so clients see no state", error, run.context);
  const shown = agent ? applyClientState(agent, state, logFailure) : isRecord(state) ? state : null;
  const hidden = new Set([...hiddenBy].flatMap(([name, fields]) => (name === agent?.name ? [] : fields)));
  const isLaidBare = ([field, value]: [string, unknown]) =>
    hidden.has(field) && isRecord(state) && isSameJson(value, state[field]);
  const value = isRecord(shown)
    ? Object.fromEntries(Object.entries(shown).filter((entry) => !isLaidBare(entry)))
    : shown;
  return { value, hiddenBy: Object.fromEntries(hiddenBy) };
}

/** Those of the agent's own fields that its `clientState` leaves out or changes. */
function fieldsHiddenBy(agent: Agent, state: unknown): string[] {
  const checked = agent.stateSchema?.["~standard"].validate(state);
  const own = checked && "value" in checked ? checked.value : state;
  const shown = applyClientState(agent, own, () => {});
  const isShown = ([field, value]: [string, unknown]) => isRecord(shown) && isSameJson(shown[field], value);
  return Object.entries(isRecord(own) ? own : {}).flatMap((entry) => (isShown(entry) ? [] : entry[0]));
}

function applyClientState(agent: Agent, state: unknown, onFailure: (error: unknown) => void): unknown {
  try {
    const shown = agent.clientState?.(structuredClone(state));
    if (shown instanceof Promise) throw new Error("It must not be async.");
    return toJson(shown ?? null);
  } catch (error) {
    onFailure(error);
    return null;
  }
}
