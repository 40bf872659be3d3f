import { Lexer, type MarkedToken, Tokenizer, type Tokens } from "marked";
import { extensions } from "./extensions.ts";

// Some input, such as thousands of unmatched asterisks, takes quadratic time. After this long the rest is not parsed.
const timeLimitMs = 500;

const verbatim = <TYPE>(type: TYPE, text: string) => ({ type, raw: text, text });

const unspaced = /[\u2e80-\ud7af\uff00-\uffef]/;

/** A `_private` and a `class_` further on pair up by chance. So do `*.txt` and `5*`. */
function isMeantAsEmphasis({ raw, text }: Tokens.Em | Tokens.Strong, after: string): boolean {
  if (raw.startsWith("*")) return raw.startsWith("**") || (!/^\.\w|^\\/.test(text) && !/[a-z\d]/i.test(after));
  if (raw.startsWith("__")) return !text.includes("_");
  return !text.includes("_") && (!text.includes(" ") || /^\p{Lu}|[.!?]$/u.test(text) || after === "" || after === "\n");
}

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

  // "# of items" is a number of them.
  override heading(rest: string): Tokens.Heading | undefined {
    return rest.startsWith("# of ") ? undefined : super.heading(rest);
  }

  // One tilde is a range or an "about".
  override del(rest: string, masked: string, before = ""): Tokens.Del | undefined {
    return rest.startsWith("~~") ? super.del(rest, masked, before) : undefined;
  }

  override emStrong(rest: string, masked: string, before = ""): Tokens.Em | Tokens.Strong | undefined {
    // CommonMark's rules need a space beside punctuation, and these scripts write none.
    const [raw, text = ""] = /^\*\*(?![\s*])([^*\n]{1,500})(?<!\s)\*\*/.exec(rest) ?? [];
    if (raw && unspaced.test(before + text + rest.charAt(raw.length)) && !/[a-z\d]/i.test(before))
      return { type: "strong", raw, text, tokens: this.lexer.inlineTokens(text) };
    // In the middle of a word or a product, these signs are themselves.
    if (/[a-z\d)*_]/i.test(before) || (/\p{L}/u.test(before) && !rest.startsWith("**"))) return undefined;
    const token = super.emStrong(rest, masked, before);
    return token && isMeantAsEmphasis(token, rest.charAt(token.raw.length)) ? token : undefined;
  }

  override url(rest: string): Tokens.Link | undefined {
    return /^(https?:|ftp:|www\.|[\w.+-]+@)/i.test(rest)
      ? super.url(rest.slice(0, 4000).split(/[\u3000-\u303f\uff01-\uff20\uff5b-\uff65“”…،؛؟]/)[0] ?? "")
      : undefined;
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
    const options = { gfm: true, breaks: true, tokenizer: new GuardedTokenizer(), extensions };
    return new Lexer(options as ConstructorParameters<typeof Lexer>[0]).lex(text) as MarkedToken[];
  } catch {
    // Nested too deeply for the stack.
    return [verbatim("code" as const, text)];
  }
}
