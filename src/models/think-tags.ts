import type { LanguageModelV4StreamPart } from "@ai-sdk/provider";

const opening = /^\s*<(think|thinking|thought)>/;
const openingTags = ["<think>", "<thinking>", "<thought>"];
const id = "think-tag";

type TextDelta = Extract<LanguageModelV4StreamPart, { type: "text-delta" }>;

/**
 * Turns a `<think>…</think>` with which an answer starts into reasoning. The AI SDK's middleware would also take the tag
 * out of the middle of an answer that explains it, and adds a stream that every token has to pass through.
 */
export class ThinkTagSplitter {
  /** `answer` lets every part through untouched. */
  #phase: "start" | "thinking" | "gap" | "answer" = "start";
  #closingTag = "";
  #held?: TextDelta;
  /** The text's start waits too, so that reasoning stands before it. */
  #textStart: LanguageModelV4StreamPart[] = [];

  split(part: LanguageModelV4StreamPart): LanguageModelV4StreamPart[] {
    if (this.#phase === "answer") return [part];
    if (part.type === "text-delta")
      return part.delta || !part.providerMetadata ? this.#read(part) : [...this.#textStart.splice(0), part];
    if (part.type === "text-start" && this.#phase === "start" && this.#textStart.length === 0) {
      this.#textStart.push(part);
      return [];
    }
    const endsText = part.type === "finish" || (part.type === "text-end" && this.#held !== undefined);
    const hasBegun = this.#phase === "start" && (this.#held || this.#textStart.length > 0);
    return endsText || hasBegun ? [...this.#release(), part] : [part];
  }

  #read(part: TextDelta): LanguageModelV4StreamPart[] {
    const text = (this.#held?.delta ?? "") + part.delta;
    this.#held = undefined;
    if (this.#phase === "thinking") return this.#think(part, text);
    if (this.#phase === "gap") return this.#answer(part, text.trimStart());
    const [tag, name] = opening.exec(text) ?? [];
    if (tag) {
      this.#phase = "thinking";
      this.#closingTag = `</${name}>`;
      return [{ type: "reasoning-start", id }, ...this.#think(part, text.slice(tag.length))];
    }
    if (!openingTags.some((known) => known.startsWith(text.trimStart()))) return this.#answer(part, text);
    this.#held = { ...part, delta: text };
    return [];
  }

  #think(part: TextDelta, text: string): LanguageModelV4StreamPart[] {
    const end = text.indexOf(this.#closingTag);
    if (end >= 0) {
      this.#phase = "gap";
      const rest = this.#answer(part, text.slice(end + this.#closingTag.length).trimStart());
      return [{ type: "reasoning-delta", id, delta: text.slice(0, end) }, { type: "reasoning-end", id }, ...rest];
    }
    const last = text.lastIndexOf("<");
    const certain = last >= 0 && this.#closingTag.startsWith(text.slice(last)) ? last : text.length;
    this.#held = { ...part, delta: text.slice(certain) };
    return [{ type: "reasoning-delta", id, delta: text.slice(0, certain) }];
  }

  #answer(part: TextDelta, text: string): LanguageModelV4StreamPart[] {
    if (!text) return [];
    this.#phase = "answer";
    return [...this.#textStart, { ...part, delta: text }];
  }

  #release(): LanguageModelV4StreamPart[] {
    const [phase, held] = [this.#phase, this.#held];
    this.#phase = "answer";
    if (phase !== "thinking") return phase === "start" ? [...this.#textStart, ...(held ? [held] : [])] : [];
    return [
      { type: "reasoning-delta", id, delta: held?.delta ?? "" },
      { type: "reasoning-end", id },
    ];
  }
}
