import { noUsage, type Usage } from "../protocol/messages.ts";

export type Purpose = "reply" | "sub-agent" | "guardrail" | "summary" | "suggestions" | "title" | "embedding" | "voice";

/** One call to a model, as it is counted. This is part of the stored format. */
export interface ModelCall {
  model: string;
  provider: string;
  purpose: Purpose;
  agent?: string;
  usage: Usage;
  /** The provider gave no count: the call was cut short, or it never gives one. */
  isEstimated?: boolean;
  /** It ran on its user's own key, and so draws on no budget. */
  isOwnKey?: boolean;
  /** For how long a voice model listened. */
  voiceSeconds?: number;
}

/** How a call went. It is reported, and not stored. */
export interface Timing {
  ms: number;
  firstChunkMs?: number;
  /** Why it has no answer. */
  errorType?: string;
}

/** Whose calls they are: where they are written down, and which budgets they draw on. */
export interface Ledger {
  /** Throws if a budget is used up. */
  checkBudget(): Promise<void>;
  record(call: ModelCall, timing?: Timing): void;
}

/** A call that has gone out. It is counted once, by whichever comes first of these and the meter's `cutShort`. */
export interface OpenCall {
  /** Without the provider's count, or with one of zero, the estimate stands. Returns what was counted. */
  end(usage?: Usage): Usage;
  /** Call it for each part of the answer. */
  hear(): void;
  /** For a call that has failed. One that the provider refused costs nothing. */
  fail(errorType: string, wasRefused: boolean): void;
  /** For a call that never went out. */
  discard(): void;
}

/** Every model call passes here, so that budgets, usage, figures, events and traces agree. */
export class Meter {
  readonly #ledger: Ledger;
  readonly #open = new Set<OpenCall>();

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  /** Throws if the call may not go out. */
  async open(label: Omit<ModelCall, "usage">, estimate: () => Usage): Promise<OpenCall> {
    // A store that cannot be asked just now is no reason to fail a turn that was accepted.
    if (!label.isOwnKey)
      await this.#ledger.checkBudget().catch((error) => error?.code === "UNAVAILABLE" || Promise.reject(error));
    const start = Date.now();
    let firstChunkMs: number | undefined;
    const record = (counted: Pick<ModelCall, "usage" | "isEstimated">, errorType?: string) => {
      if (this.#open.delete(call))
        this.#ledger.record({ ...label, ...counted }, { ms: Date.now() - start, firstChunkMs, errorType });
      return counted.usage;
    };
    const estimated = () => ({ usage: estimate(), isEstimated: true });
    const call: OpenCall = {
      end: (given) => record(given?.totalTokens ? { usage: given } : estimated()),
      hear() {
        firstChunkMs ??= Date.now() - start;
      },
      fail: (errorType, wasRefused) => void record(wasRefused ? { usage: noUsage } : estimated(), errorType),
      discard: () => void this.#open.delete(call),
    };
    this.#open.add(call);
    return call;
  }

  /** Counts the calls that are still out. A run does this as it ends, as it can store nothing afterwards. */
  cutShort(): void {
    for (const call of [...this.#open]) call.fail("cancelled", false);
  }
}

export function tokenUsage(inputTokens: number, outputTokens = 0): Usage {
  return { ...noUsage, inputTokens, outputTokens, totalTokens: inputTokens + outputTokens };
}
