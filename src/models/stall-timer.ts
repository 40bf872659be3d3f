import type { LanguageModelV4StreamPart } from "@ai-sdk/provider";

/** How long a model may be silent before its call counts as stalled. Keep-alives are not output. */
export interface ModelTimeout {
  /** Until its first output, and while it thinks or runs a tool of its own in silence. Default: 120 s. */
  firstChunkMs?: number;
  /** Between outputs. Default: 60 s. */
  chunkMs?: number;
}

/** Calls `onStall` when a model's stream has been silent for too long. */
export class StallTimer {
  readonly #firstChunkMs: number;
  readonly #chunkMs: number;
  readonly #onStall: (ms: number) => void;
  #heardAt = Date.now();
  #allowedMs: number;
  #timer?: ReturnType<typeof setTimeout>;

  constructor({ firstChunkMs = 120_000, chunkMs = 60_000 }: ModelTimeout = {}, onStall: (ms: number) => void) {
    this.#firstChunkMs = this.#allowedMs = firstChunkMs;
    this.#chunkMs = chunkMs;
    this.#onStall = onStall;
    this.#check();
  }

  /** A token only notes the time: setting a timer for each would cost more than the token. */
  hear(part: LanguageModelV4StreamPart): void {
    if (part.type === "text-start" || ("delta" in part && !part.delta)) return;
    const allowedMs = precedesSilentWork(part) ? Math.max(this.#firstChunkMs, this.#chunkMs) : this.#chunkMs;
    const isSooner = allowedMs < this.#allowedMs;
    this.#heardAt = Date.now();
    this.#allowedMs = allowedMs;
    if (isSooner) this.#check();
  }

  end(): void {
    clearTimeout(this.#timer ?? null);
  }

  #check(): void {
    this.end();
    const leftMs = this.#heardAt + this.#allowedMs - Date.now();
    if (leftMs > 0) this.#timer = setTimeout(() => this.#check(), leftMs);
    else this.#onStall(this.#allowedMs);
  }
}

function precedesSilentWork(part: LanguageModelV4StreamPart): boolean {
  if (part.type === "reasoning-start" || part.type === "reasoning-end" || part.type === "tool-result") return true;
  return "providerExecuted" in part && part.providerExecuted === true;
}
