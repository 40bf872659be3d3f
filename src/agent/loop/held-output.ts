import { applyChunk } from "../../protocol/apply-chunk.ts";
import type { Chunk } from "../../protocol/events.ts";
import { checkOutput } from "../guardrails/run-guardrails.ts";
import type { Run } from "./run.ts";

/** Keeps all that one model call says from readers, until the output guardrails have passed it. */
export class HeldOutput {
  /** The run as the model call is to see it: what it emits stays here. */
  readonly run: Run;
  readonly #originalRun: Run;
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
    this.#originalRun = run;
    this.run = { ...run, agent, host: { ...run.host, reply: { ...reply, message }, emit } };
  }

  /** Sends what has passed, and returns its text; or sends nothing, and returns why. */
  async release(said: string): Promise<{ text: string; block?: string }> {
    const { value: text, block } = said ? await checkOutput(this.#originalRun, said) : { value: said };
    if (block !== undefined) return { text, block };
    let unsentRewrite = text === said ? undefined : text;
    for (const chunk of this.#chunks) {
      if (unsentRewrite === undefined || !chunk.type.startsWith("text-")) {
        this.#originalRun.host.emit(chunk);
      } else if (chunk.type === "text-start" || chunk.type === "text-end") {
        // The provider's metadata, such as citations, describes the original text, so it is dropped.
        this.#originalRun.host.emit({ type: chunk.type, id: chunk.id });
        if (unsentRewrite) this.#originalRun.host.emit({ type: "text-delta", id: chunk.id, delta: unsentRewrite });
        unsentRewrite = "";
      }
    }
    return { text };
  }
}
