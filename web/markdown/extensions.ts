import type { Token, Tokens } from "marked";

// What models write beyond GitHub's Markdown. A tokenizer gets the rest of the text, and the tokens before it.

export type ExtraToken =
  | { type: "math"; raw: string; text: string; isDisplay: boolean }
  | { type: "reference"; raw: string; label: string }
  | { type: "footnote"; raw: string; label: string; tokens: Token[] };

interface Context {
  lexer: { inline(text: string): Token[] };
}

const textBefore = (tokens: Token[]) => (tokens.at(-1)?.type === "text" ? (tokens.at(-1)?.raw.slice(-300) ?? "") : "");

/** Dollar signs are mostly money, so what is between two must look like a formula. */
function isFormula(text: string): boolean {
  // A number that no operator joins to the rest is a price: "$5 20 ..." or "... at 20$".
  if (/^[\d.,]+\s+[\d~[]|(?<![=+\-*/<>^,&\s]|\\[a-z]+)\s+[\d.,]+$/.test(text)) return false;
  const hasProse = /\p{L}{3,}[\s,]+\p{L}|[^\0-\u2fff]/u.test(text.replace(/\\[a-z]+(\{[^}]*\})?/gi, " "));
  return /\\[a-z]|[=^]/i.test(text)
    ? !hasProse || text.includes("\\")
    : /^[a-z]$|^[a-z(][\w\s+*/(),<>{}|'.-]*[\w)}']$/i.test(text) && !/[a-z]{3}/i.test(text);
}

function math(rest: string, tokens: Token[]): ExtraToken | undefined {
  const [raw, inline, bracketed, doubled, single] =
    /^(?:\\\((.{1,2000}?)\\\)|\\\[(.{1,4000}?)\\\]|\$\$([^$]{1,4000})\$\$(?!\$)|\$(?!\s)([^$\n]{1,300})(?<!\s)\$(?![\w$]))/s.exec(
      rest,
    ) ?? [];
  const text = (inline ?? bracketed ?? doubled ?? single ?? "").trim();
  if (!raw || (rest[0] === "$" && /[\w$]$/.test(textBefore(tokens)))) return undefined;
  // Brackets are also escaped to keep them from being a link.
  const isMath = inline
    ? true
    : single
      ? isFormula(text)
      : isFormula(text) || (/\w\s*[+*/<>_-]\s*\w.*[^a-z ]/is.test(`${text}.`) && !/[a-z]{4}/i.test(text));
  return isMath ? { type: "math", raw, text, isDisplay: !inline && !single } : undefined;
}

/** A formula on lines of its own, where a line that begins with "-" or "=" must not end it. */
function mathBlock(rest: string): ExtraToken | undefined {
  const [raw, dollars, brackets] =
    /^ {0,3}(?:\$\$ *\n([^$]{1,4000}?)\n *\$\$|\\\[ *\n(.{1,4000}?)\n *\\\]) *(?:\n|$)/s.exec(rest) ?? [];
  return raw ? { type: "math", raw, text: dollars ?? brackets ?? "", isDisplay: true } : undefined;
}

/** In a Windows path, a backslash escapes nothing. */
function windowsPath(rest: string, tokens: Token[]): Tokens.Text | undefined {
  const isInPath =
    /^\\\\\w/.test(rest) ||
    (rest[0] === "\\" && /(\b[A-Z]:|\\[a-z\d.$-]+)$/i.test(textBefore(tokens)) && rest[1] !== "|");
  const [raw] = (isInPath && /^\\[\\\w.$*-]*/.exec(rest)) || [];
  return raw ? { type: "text", raw, text: raw } : undefined;
}

/** Signs that Markdown would take, by what comes before them and what they begin. */
const literals: [before: RegExp, start: RegExp][] = [
  [/(?:)/, /^__[a-z][a-z_]*__/], // __init__
  [/\/$/, /^\*+[/.][*/.\w]*/], // src/**/*.ts
  [/(?:)/, /^\*\*\/\*[*/.\w]*/], // **/*.ts
  [/\\[dws]\S*$/, /^\\[^\s|]/], // \d+\.\d+
  [/¯$/, /^\\_\S*/], // ¯\_(ツ)_/¯
  [/(?:)/, /^\*_\*/], // *_*
  [/\p{L}$/u, /^`(?=(s|t|d|m|ll|re|ve)(\s|$))/], // it`s
];

function literal(rest: string, tokens: Token[]): Tokens.Text | undefined {
  const found = literals.find(([before, start]) => start.test(rest) && before.test(textBefore(tokens)));
  const [raw] = found?.[1].exec(rest) ?? [];
  return raw ? { type: "text", raw, text: raw } : undefined;
}

function reference(rest: string, tokens: Token[]): ExtraToken | Tokens.Text | undefined {
  // An index and a call, as in items[0](x), is no link.
  const [code] = (/\w$/.test(textBefore(tokens)) && /^\[\w*\]\([\w, ]*\)/.exec(rest)) || [];
  if (code) return { type: "text", raw: code, text: code };
  const [raw, label] = /^\[\^([\w-]{1,30})\](?!\()/.exec(rest) ?? [];
  return raw && label ? { type: "reference", raw, label } : undefined;
}

function footnote(this: Context, rest: string): ExtraToken | undefined {
  const [raw, label, text] = /^\[\^([\w-]{1,30})\]: *(\S.*(?:\n {2,}\S.*)*)\n?/.exec(rest) ?? [];
  return raw && label && text ? { type: "footnote", raw, label, tokens: this.lexer.inline(text) } : undefined;
}

const startOf = (pattern: RegExp) => (rest: string) => {
  const at = rest.slice(0, 4000).search(pattern);
  return at < 0 ? undefined : at;
};

export const extensions: object = {
  inline: [windowsPath, literal, math, reference],
  block: [mathBlock, footnote],
  startInline: [startOf(/\$/)],
  startBlock: [startOf(/\n {0,3}(\$\$|\\\[) *\n[^$]*?\n *(\$\$|\\\])|\n\[\^[\w-]+\]:/)],
};
