import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type Draft, enablePatches, freeze, type Patch, produceWithPatches } from "immer";
import type { Chunk } from "../../protocol/events.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { fixedLimits } from "../../protocol/limits.ts";
import { applyPatch, type PatchOperation } from "../../protocol/patch.ts";
import { logError } from "../../support/log.ts";
import { isSameJson, toJson } from "../../support/values.ts";
import { misconfigured } from "../define/check-options.ts";
import type { Agent } from "../define/define-agent.ts";
import type { Run } from "../loop/run.ts";
import { outermostOf } from "../loop/run.ts";
import type { InternalEvent } from "../record/internal-event.ts";
import { stateEventOf } from "../record/message-record.ts";
import { hidesState, projectState } from "./client-state.ts";
import { describeIssues } from "./validate-value.ts";

export type StateSchema<STATE = unknown> = StandardSchemaV1<unknown, STATE>;
export type Recipe<STATE = unknown> = (draft: Draft<STATE>) => unknown;

export interface StateChange {
  chunks: Chunk[];
  internalEvents: InternalEvent[];
}

/** Synchronous, so that no other tool's change can come between a check and its commit. */
export function checkState(schema: StateSchema, state: unknown): { value?: unknown; problem?: string } {
  const result = schema["~standard"].validate(state);
  if (result instanceof Promise) throw misconfigured("A stateSchema must not be asynchronous.");
  if (result.issues) return { problem: describeIssues(result.issues) };
  const value = toJson(result.value);
  return JSON.stringify(value).length > fixedLimits.stateChars
    ? { problem: `it is longer than ${fixedLimits.stateChars} characters` }
    : { value };
}

export function replacementOfState(value: unknown): Chunk {
  return { type: "data-state-patch", data: [{ op: "replace", path: "", value }] };
}

/** Clients hear of the state only from what is stored here, so no protocol, replay or export can have more than `clientState` gave. */
function changeTo(run: Run, value: unknown, patch?: PatchOperation[]): StateChange {
  const before = stateEventOf(outermostOf(run).host.reply);
  const shown = projectState(run, value, before?.shown);
  const internalEvents: InternalEvent[] = [{ type: "state", value, shown }];
  if (!shown && !before?.shown && patch) return { chunks: [{ type: "data-state-patch", data: patch }], internalEvents };
  const isSame = shown && before?.shown && isSameJson(shown.value, before.shown.value);
  return {
    chunks: [isSame ? { type: "data-state-patch", data: [] } : replacementOfState(shown ? shown.value : value)],
    internalEvents,
  };
}

/**
 * Throws before a handoff or a sub-agent starts, as `adoptState` would reset a state that does not fit to its defaults.
 */
export function checkStateFits({ name, stateSchema, clientState }: Agent, state: unknown): void {
  const { problem } = stateSchema && state !== null ? checkState(stateSchema, state) : { problem: undefined };
  if (problem !== undefined)
    throw new Error(`The chat's state does not fit the stateSchema of "${name}"${clientState ? "." : `: ${problem}`}`);
}

/** Gives the chat's state the defaults of the agent that now takes it on. Other agents' fields stay. */
export function adoptState(run: Run, initial: unknown): void {
  const state = run.host.services.state();
  const value = withDefaults(run, state, initial);
  if (value === null) return;
  // A deploy or a handoff may also have brought another `clientState`.
  const { shown } = stateEventOf(outermostOf(run).host.reply) ?? {};
  // A task changes nothing that clients see of the state.
  if (
    isSameJson(value, state) &&
    (run.host.services.isBackground || isSameJson(shown, projectState(run, value, shown)))
  )
    return;
  const { chunks, internalEvents } = changeTo(run, value);
  run.host.commit(chunks, internalEvents);
}

function withDefaults({ agent, context }: Run, state: unknown, initial: unknown): unknown {
  const { stateSchema } = agent;
  if (!stateSchema) return state;
  const given = state ?? initial ?? {};
  let checked = checkState(stateSchema, given);
  if (checked.problem !== undefined && state !== null) {
    // A deploy has changed the schema. Failing here would fail every later turn too.
    logError("The stored state does not fit stateSchema, so its defaults apply", checked.problem, context);
    checked = checkState(stateSchema, {});
  }
  if (checked.problem !== undefined)
    throw misconfigured(`The stateSchema of "${agent.name}" needs defaults: ${checked.problem}`);
  return isRecord(state) && isRecord(checked.value) ? { ...state, ...checked.value } : checked.value;
}

/** One tool attempt's view of the state. Its changes count only when they are committed with its result. */
export class StateDraft {
  readonly #run: Run;
  readonly #recipes: Recipe[] = [];
  #baseState: unknown;
  #uncommitted?: { value: unknown; patch: PatchOperation[] };

  constructor(run: Run) {
    this.#run = run;
  }

  get value(): unknown {
    return this.#uncommitted ? this.#uncommitted.value : this.#run.host.services.state();
  }

  update(recipe: Recipe): unknown {
    if (this.#run.host.services.isBackground)
      throw new Error("Background work cannot change the chat's state. Return the change as its result.");
    if (!this.#uncommitted) this.#baseState = this.value;
    const { value, patch } = this.#apply(this.value, recipe);
    this.#uncommitted = { value, patch: [...(this.#uncommitted?.patch ?? []), ...patch] };
    this.#recipes.push(recipe);
    return value;
  }

  /** If another tool has changed the state meanwhile, the recipes are applied again on top of that. */
  finish(): StateChange {
    if (this.#uncommitted && this.#baseState !== this.#run.host.services.state()) {
      this.#uncommitted = undefined;
      for (const recipe of this.#recipes.splice(0)) this.update(recipe);
    }
    return this.#uncommitted?.patch.length
      ? changeTo(this.#run, this.#uncommitted.value, this.#uncommitted.patch)
      : { chunks: [], internalEvents: [] };
  }

  #apply(state: unknown, recipe: Recipe): { value: unknown; patch: PatchOperation[] } {
    const { stateSchemas } = this.#run;
    if (stateSchemas.length === 0) throw new Error("updateState needs an agent with a stateSchema.");
    enablePatches();
    // What a recipe returns is ignored, so that `draft => draft.items.push(item)` works.
    const [next, patches] = produceWithPatches(state, (draft) => {
      if (recipe(draft) instanceof Promise) throw new Error("updateState takes a function that is not async.");
    });
    const value = freeze(toJson(next), true);
    for (const schema of stateSchemas) {
      const { problem } = checkState(schema, value);
      // Clients read a tool's error, and the problem names fields.
      if (problem !== undefined)
        throw new Error(`The state would not be valid${hidesState(this.#run) ? "." : `: ${problem}`}`);
    }
    const patch = toJson(patches.map(toOperation)) as PatchOperation[];
    // JSON has no undefined, so a patch that holds one cannot say what happened.
    const isExact =
      patch.every((step) => step.op === "remove" || "value" in step) && isSameJson(applyPatch(state, patch), value);
    return { value, patch: isExact ? patch : [{ op: "replace", path: "", value }] };
  }
}

function toOperation({ path, ...rest }: Patch) {
  return { ...rest, path: path.map((key) => `/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("") };
}
