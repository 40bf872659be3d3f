import type { UIDataTypes } from "ai";
import type { Meter } from "../../models/meter.ts";
import type { Env } from "../../models/settings.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { User } from "../../protocol/messages.ts";
import type { RunServices } from "../loop/run-host.ts";
import type { InternalEventOf } from "../record/internal-event.ts";

export type MaybePromise<T> = T | PromiseLike<T>;

/** What an agent's functions know about the turn. */
export interface AgentContext<STATE = unknown> {
  env: Env;
  user: User;
  chatId: string;
  /** What the client sent with the message. Anyone can forge it, so it must never grant a privilege. */
  context: Record<string, unknown>;
  /** Whether others can read the chat through a share. If so, keep what is the user's own out of it. */
  readonly isShared: boolean;
  /** The chat's state, or null if no agent has given it one. Change it only with a tool's `updateState`. */
  readonly state: STATE;
}

/** A value, or a function that works it out for each turn. */
export type FromContext<T, STATE = unknown> = T | ((context: AgentContext<STATE>) => MaybePromise<T>);

/** A data part or a source. A data part replaces the one with its `id`; a `transient` one is not stored. */
export type Emitted<DATA extends UIDataTypes = UIDataTypes> =
  | { [NAME in keyof DATA & string]: { type: `data-${NAME}`; data: DATA[NAME] } & DataOptions }[keyof DATA & string]
  | WithOptionalId<Extract<Chunk, { type: "source-url" }>>
  | WithOptionalId<Extract<Chunk, { type: "source-document" }>>;

type DataOptions = { id?: string; transient?: boolean };
type WithOptionalId<SOURCE> = Omit<SOURCE, "sourceId"> & { sourceId?: string };

export async function fromContext<T>(value: FromContext<T>, context: AgentContext): Promise<T> {
  return typeof value === "function" ? (value as (context: AgentContext) => MaybePromise<T>)(context) : value;
}

export const meterKey: unique symbol = Symbol("meter");

/** The meter of the run that has made this context, for a tool or a `recall` that calls a model. */
export function meterIn(context: AgentContext): Meter | undefined {
  return (context as { [meterKey]?: Meter })[meterKey];
}

export function contextOf(
  request: InternalEventOf<"request">,
  env: Env,
  { state, isShared, meter }: Pick<RunServices, "state" | "isShared"> & { meter?: Meter },
): AgentContext {
  const { caller, options } = request;
  // A run's authority never widens: once the chat has been shared, it stays so for this run.
  let wasShared = request.isShared === true || caller.share !== undefined;
  return {
    env,
    user: caller.user,
    chatId: caller.chatId,
    context: options.context ?? {},
    ...{ [meterKey]: meter },
    get isShared() {
      wasShared ||= isShared?.() === true;
      return wasShared;
    },
    get state() {
      return state();
    },
  };
}
