import { Lexer, type MarkedToken, Tokenizer, type Tokens } from "marked";

// Some input, such as thousands of unmatched asterisks, takes quadratic time. After this long the rest stays as it is.
const patienceMs = 500;

const verbatim = <TYPE>(type: TYPE, text: string) => ({ type, raw: text, text });

class GuardedTokenizer extends Tokenizer {
  readonly #deadline = Date.now() + patienceMs;

  // With no HTML tokens, markup is text like any other.
  override html(): undefined {}
  override tag(): undefined {}

  // Models write this one tag for a line break, above all in tables, which allow no other.
  override br(rest: string): Tokens.Br | undefined {
    const [raw] = /^<br ?\/?>/i.exec(rest) ?? [];
    return raw ? { type: "br", raw } : super.br(rest);
  }

  // The lexer tries these two first, for each block and within each.
  override code(rest: string): Tokens.Code | undefined {
    return Date.now() < this.#deadline ? super.code(rest) : verbatim("code" as const, rest);
  }

  override escape(rest: string): Tokens.Escape | undefined {
    return Date.now() < this.#deadline ? super.escape(rest) : verbatim("escape" as const, rest);
  }
}

export function lex(text: string): MarkedToken[] {
  try {
    return new Lexer({ gfm: true, breaks: true, tokenizer: new GuardedTokenizer() }).lex(text) as MarkedToken[];
  } catch {
    // Nested too deeply for the stack.
    return [verbatim("code" as const, text)];
  }
}
