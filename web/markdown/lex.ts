import { Lexer, type MarkedToken, Tokenizer } from "marked";

// Thousands of unmatched asterisks take quadratic time. After this long, the rest stay asterisks.
const emphasisMs = 250;

class GuardedTokenizer extends Tokenizer {
  readonly #deadline = Date.now() + emphasisMs;

  // With no HTML tokens, markup is text like any other.
  override html(): undefined {}
  override tag(): undefined {}

  override emStrong(...values: Parameters<Tokenizer["emStrong"]>): ReturnType<Tokenizer["emStrong"]> {
    return Date.now() < this.#deadline ? super.emStrong(...values) : undefined;
  }
}

export function lex(text: string): MarkedToken[] {
  try {
    return new Lexer({ gfm: true, breaks: true, tokenizer: new GuardedTokenizer() }).lex(text) as MarkedToken[];
  } catch {
    // Nested too deeply for the stack.
    return [{ type: "code", raw: text, text }];
  }
}
