import { applyChunk } from "../../protocol/apply-chunk.ts";
import type { Chunk } from "../../protocol/events.ts";
import { checkOutput } from "./hooks.ts";
import type { Run } from "./run.ts";

/** Keeps all that one model call says from readers, until the `checkOutput` hooks have passed it. */
export class HeldOutput {
  /** The run as the model call is to see it: what it emits stays here. */
  readonly run: Run;
  readonly #real: Run;
  readonly #chunks: Chunk[] = [];

  constructor(run: Run) {
    const { reply } = run.host;
    const message = { ...reply.message, parts: [...reply.message.parts] };
    const emit = (chunk: Chunk) => {
      this.#chunks.push(chunk);
      // Only the positions of parts matter here.
      if (!chunk.type.endsWith("-delta")) applyChunk(message, chunk);
    };
    // Reasoning is text too, and no guardrail reads it.
    const agent = { ...run.agent, withhold: { ...run.agent.withhold, reasoning: true } };
    this.#real = run;
    this.run = { ...run, agent, host: { ...run.host, reply: { ...reply, message }, emit } };
  }

  /** Sends what has passed, and returns its text; or sends nothing, and returns why. */
  async release(said: string): Promise<{ text: string; block?: string }> {
    const { value: text, block } = said ? await checkOutput(this.#real, said) : { value: said };
    if (block !== undefined) return { text, block };
    let unsent = text === said ? undefined : text;
    for (const chunk of this.#chunks) {
      if (unsent === undefined || !chunk.type.startsWith("text-")) {
        this.#real.host.emit(chunk);
      } else if (chunk.type === "text-start" || chunk.type === "text-end") {
        // What the provider attached to the original, such as citations, goes with it.
        this.#real.host.emit({ type: chunk.type, id: chunk.id });
        if (unsent) this.#real.host.emit({ type: "text-delta", id: chunk.id, delta: unsent });
        unsent = "";
      }
    }
    return { text };
  }
}
