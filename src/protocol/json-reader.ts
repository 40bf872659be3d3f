import { invalid } from "./errors.ts";
import { newId } from "./ids.ts";
import { isRecord } from "./is-record.ts";
import type { Limits } from "./limits.ts";
import { parseJson } from "./parse.ts";

// `JSON.parse` needs a body whole, and then copies it. So long strings are taken out as the text arrives, and only what
// is left is parsed at once.

const longStringChars = 8192;
const attachmentPath = /^(\/command)?\/(message|lastMessage|messages\/\d+)\/(parts|content)\/\d+$/;

/** A long string as it arrived: in pieces, and with JSON's escapes. It can be read once. */
export class LongString {
  readonly #pieces: string[];

  constructor(pieces: string[]) {
    this.#pieces = pieces;
  }

  takeEscaped(): string[] {
    return this.#pieces.splice(0);
  }

  take(): string {
    return parseString(this.takeEscaped());
  }

  /** The same text, left in pieces where it has no escapes. */
  takePieces(): string[] {
    return this.#pieces.some((piece) => piece.includes("\\")) ? [this.take()] : this.takeEscaped();
  }
}

function parseString(pieces: string[]): string {
  try {
    return JSON.parse(['"', ...pieces, '"'].join(""));
  } catch {
    throw invalid("The request is not valid JSON.");
  }
}

/** Parses JSON from a client, in about as much memory as its text. A long attachment's `url` stays a `LongString`. */
export class JsonReader {
  readonly #marker = newId("long");
  readonly #skeleton: string[] = [];
  readonly #longStrings = new Map<string, LongString>();
  /** The pieces of a string whose end has not come. */
  #openString?: string[];
  /** A backslash is held back until what it escapes has come. */
  #heldBack = "";

  push(chunk: string): void {
    const whole = this.#heldBack + chunk;
    this.#heldBack = isEscaped(whole, whole.length) ? "\\" : "";
    const text = this.#heldBack ? whole.slice(0, -1) : whole;
    let stored = this.#openString ? this.#addToString(text, 0) : 0;
    for (let start = text.indexOf('"', stored); start >= 0; ) {
      const end = closingQuote(text, start + 1);
      const isShort = end >= 0 && end - start < longStringChars;
      if (!isShort) {
        this.#skeleton.push(text.slice(stored, start));
        stored = this.#addToString(text, start + 1);
      }
      start = text.indexOf('"', isShort ? end + 1 : stored);
    }
    if (stored < text.length) this.#skeleton.push(text.slice(stored));
  }

  /** `what` starts the sentence of a refusal. */
  end(what: string, limits: Limits): unknown {
    const unfinished = this.#openString ? '"' : this.#heldBack;
    const value = parseJson(this.#skeleton.splice(0).join("") + unfinished, what, limits);
    return this.#longStrings.size > 0 ? this.#restore(value, "") : value;
  }

  /** Returns the position after what it has taken. */
  #addToString(text: string, from: number): number {
    const end = closingQuote(text, from);
    const pieces = this.#openString ?? [];
    pieces.push(text.slice(from, end < 0 ? undefined : end));
    this.#openString = end < 0 ? pieces : undefined;
    if (end < 0) return text.length;
    const isLong = pieces.reduce((sum, { length }) => sum + length, 0) >= longStringChars;
    const standIn = `${this.#marker}_${this.#longStrings.size}`;
    if (isLong) this.#longStrings.set(standIn, new LongString(pieces));
    this.#skeleton.push(`"${isLong ? standIn : pieces.join("")}"`);
    return end + 1;
  }

  #restore(value: unknown, path: string): unknown {
    if (typeof value === "string") return this.#longStrings.get(value)?.take() ?? value;
    if (Array.isArray(value)) return value.map((item, index) => this.#restore(item, `${path}/${index}`));
    if (!isRecord(value)) return value;
    const isAttachment = value.type === "file" && attachmentPath.test(path);
    return Object.fromEntries(
      Object.entries(value).map(([key, field]) => [
        this.#restore(key, ""),
        (isAttachment && key === "url" && typeof field === "string" && this.#longStrings.get(field)) ||
          this.#restore(field, `${path}/${key.replaceAll("/", "~")}`),
      ]),
    );
  }
}

function isEscaped(text: string, position: number): boolean {
  let backslashes = 0;
  while (text[position - backslashes - 1] === "\\") backslashes++;
  return backslashes % 2 === 1;
}

function closingQuote(text: string, from: number): number {
  let at = text.indexOf('"', from);
  while (at >= 0 && isEscaped(text, at)) at = text.indexOf('"', at + 1);
  return at;
}

/** What `JsonReader` gave, as JSON again. */
export function* stringifyInPieces(value: unknown): Generator<string> {
  const marker = newId("long");
  const longStrings: LongString[] = [];
  const text = JSON.stringify(value, (_, field) =>
    field instanceof LongString && longStrings.push(field) ? marker : field,
  );
  for (const part of text.split(marker)) {
    yield part;
    const pieces = longStrings.shift()?.takeEscaped() ?? [];
    while (pieces.length > 0) yield pieces.shift() ?? "";
  }
}
