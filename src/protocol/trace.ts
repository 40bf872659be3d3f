import type { Usage } from "./messages.ts";

/** One piece of work in a run, with the work inside it. It holds no message content. */
export interface Span {
  /** Later releases may add kinds. */
  kind: "agent" | "workflow" | "model" | "tool" | "step" | "handoff" | "guardrail" | "retry" | "recovery";
  name: string;
  /** Milliseconds since 1970. */
  start: number;
  /** Null while it goes on. */
  end: number | null;
  /** A run's status, a model's stop reason, a call's state, a guardrail's verdict or a fault's code. */
  outcome: string;
  /** A message's or a call's id. */
  id?: string;
  provider?: string;
  /** On a retry whose prompt was refused: the change with which it was sent again. */
  remedy?: string;
  usage?: Usage;
  children?: Span[];
}
