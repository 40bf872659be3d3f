import { Lexer, type MarkedToken, Tokenizer, type Tokens } from "marked";

// Some input, such as thousands of unmatched asterisks, takes quadratic time. After this long the rest is not parsed.
const timeLimitMs = 500;

const verbatim = <TYPE>(type: TYPE, text: string) => ({ type, raw: text, text });

class GuardedTokenizer extends Tokenizer {
  readonly #deadline = Date.now() + timeLimitMs;

  // Produce no HTML tokens, so that tags are shown as plain text.
  override html(): undefined {}
  override tag(): undefined {}

  // The one exception: models write <br> for a line break, above all in tables, where a newline would end the row.
  override br(rest: string): Tokens.Br | undefined {
    const [raw] = /^<br ?\/?>/i.exec(rest) ?? [];
    return raw ? { type: "br", raw } : super.br(rest);
  }

  // The time limit is checked in these two, because the lexer tries them first for block and inline tokens.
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
