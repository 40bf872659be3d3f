import { type ErrorCode, PerdureError } from "../../protocol/errors.ts";

const transientCodes: ErrorCode[] = ["MODEL_RATE_LIMITED", "MODEL_UNAVAILABLE", "MODEL_TIMEOUT"];

/** Why a provider refused a prompt that it might take in another form. */
export interface Refusal {
  /**
   * `silent` is an answer that a filter has ended. `suspected` is an error that claims another cause, such as a 500 or
   * a 403, and that some servers also give for a prompt.
   */
  cause: "length" | "filter" | "silent" | "files" | "unknown" | "suspected";
  /** What the provider said, to choose a remedy by. */
  clues: string;
  /** For the cause `files`: the types that it cannot read. */
  mediaTypes?: string[];
}

/** A model call that went wrong, in words that are safe to show. */
export class ModelFault extends PerdureError {
  /** Whether the same request may work a moment later. */
  readonly isTransient: boolean;
  readonly retryAfterMs?: number;
  readonly refusal?: Refusal;

  constructor(code: ErrorCode, message: string, more: { retryAfterMs?: number; refusal?: Refusal } = {}) {
    super(code, message);
    this.isTransient = transientCodes.includes(code);
    this.retryAfterMs = more.retryAfterMs;
    this.refusal = more.refusal;
  }
}
