import type { MarkedToken } from "marked";
import { lex } from "./lex.ts";
import { mend } from "./mend.ts";
import { morph } from "./morph.ts";
import { splitBlock } from "./split-block.ts";
import { type MarkdownOptions, toBlocks } from "./to-dom.ts";

const longestLiveChars = 1500;

/** Draws Markdown as it streams. Only its unfinished end is read again, so a delta costs the same however long the text. */
export class MarkdownView {
  readonly #container: HTMLElement;
  readonly #options: MarkdownOptions;
  #text = "";
  /** The source of what may still change. */
  #live = "";
  /** The last element that `#live` does not make. */
  #settled: Node | null = null;
  /** If `#live` begins with the rest of a long block: the element that it adds to, and that one's last settled child. */
  #continued?: { into: Element; after: Node | null; selector?: string };

  constructor(container: HTMLElement, options: MarkdownOptions) {
    this.#container = container;
    this.#options = options;
  }

  show(text: string, isStreaming: boolean): void {
    // The finished text is read whole, once: a link may be defined after its use.
    if (!isStreaming || !text.startsWith(this.#text)) {
      this.#text = this.#live = "";
      this.#settled = null;
      this.#continued = undefined;
      this.#container.normalize();
    }
    this.#live += text.slice(this.#text.length).replaceAll("\r", "");
    this.#text = text;
    const tokens = lex(this.#live);
    const live = isStreaming ? this.#split(this.#settle(tokens)) : tokens;
    const mended = isStreaming ? mend(this.#live, live.at(-1)) : this.#live;
    this.#draw(mended === this.#live ? live : lex(mended));
  }

  #draw(tokens: MarkedToken[]): void {
    const blocks = toBlocks(tokens, this.#options);
    const continued = this.#continued;
    if (continued)
      morph(continued.into, continued.after, [...(inner(blocks.shift(), continued.selector)?.childNodes ?? [])]);
    morph(this.#container, this.#settled, blocks);
  }

  /** Leaves two blocks live, as the first characters of the last may yet join it to the one before. */
  #settle(tokens: MarkedToken[]): MarkedToken[] {
    const starts = tokens.flatMap(({ type }, index) => (type === "space" ? [] : index));
    const isLastDecided = (tokens[starts.at(-1) ?? 0]?.raw.length ?? 0) > 200;
    const first = starts.at(isLastDecided ? -1 : -2) ?? 0;
    const kept = tokens.slice(first);
    const source = kept.map(({ raw }) => raw).join("");
    const done = tokens
      .slice(0, first)
      .map(({ raw }) => raw)
      .join("");
    const at = this.#live.startsWith(done)
      ? done.length
      : this.#live.endsWith(source)
        ? this.#live.length - source.length
        : 0;
    if (at === 0) return tokens;
    // Everything is drawn first, so that no node that is about to be kept is removed.
    this.#draw(tokens);
    let settled = this.#container.lastChild;
    for (const { type } of kept) if (type !== "space" && type !== "def") settled = settled?.previousSibling ?? null;
    this.#settled = settled;
    this.#continued = undefined;
    this.#live = this.#live.slice(at);
    return kept;
  }

  #split(tokens: MarkedToken[]): MarkedToken[] {
    const [token, ...others] = tokens;
    const isAlone = others.every(({ type }) => type === "space");
    const split = token && isAlone && this.#live.length > longestLiveChars && splitBlock(token, this.#live);
    if (!split || split.at <= split.lead.length) return tokens;
    const head = lex(this.#live.slice(0, split.at));
    const live = split.lead + this.#live.slice(split.at);
    const rest = lex(live);
    if (head[0]?.type !== token.type || rest[0]?.type !== token.type) return tokens;

    this.#draw(head);
    const into = this.#continued?.into ?? inner(this.#container.lastElementChild, split.selector);
    if (!into) return tokens;
    if (split.joint) into.append(split.joint);
    this.#settled = this.#container.lastChild;
    this.#continued = { into, after: into.lastChild, selector: split.selector };
    this.#live = live;
    return rest;
  }
}

function inner(block: Element | null | undefined, selector?: string): Element | null | undefined {
  return selector ? block?.querySelector(selector) : block;
}
