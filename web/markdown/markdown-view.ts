import type { MarkedToken } from "marked";
import { adoptStyles } from "../dom.ts";
import css from "../styles/markdown.css";
import { closeOpenMarkup } from "./close-open-markup.ts";
import { lex } from "./lex.ts";
import { morph } from "./morph.ts";
import { splitBlock } from "./split-block.ts";
import { type MarkdownOptions, toBlocks } from "./to-dom.ts";

const maxTailChars = 1500;

/** Draws streaming Markdown. Only the unfinished tail is parsed again, so each delta costs about the same. */
export class MarkdownView {
  readonly #container: HTMLElement;
  readonly #options: MarkdownOptions;
  #text = "";
  /** The source text of the blocks that may still change. */
  #tail = "";
  /** The last node that can no longer change. The tail is drawn after it. */
  #lastFinalNode: Node | null = null;
  /** Set when the tail continues a split block: the element to append to, and its last final child. */
  #splitBlock?: { parent: Element; after: Node | null; selector?: string };

  constructor(container: HTMLElement, options: MarkdownOptions) {
    this.#container = container;
    this.#options = options;
    adoptStyles(container, css);
    container.onclick = ({ target }) => target instanceof HTMLElement && this.#onClick(target);
  }

  async #onClick(target: HTMLElement): Promise<void> {
    const { copyLabel, onCopy } = this.#options;
    if (target.matches(".footnote-link")) {
      const notes = [...this.#container.querySelectorAll<HTMLElement>(".footnote")];
      notes.find((note) => note.firstChild?.textContent === target.textContent)?.focus();
    } else if (target.matches(".copy-code")) {
      target.textContent =
        (await onCopy?.(target.closest(".code")?.querySelector("code")?.textContent ?? "")) ?? copyLabel;
      setTimeout(() => target.replaceChildren(copyLabel), 1500);
    }
  }

  show(text: string, isStreaming: boolean): void {
    // The finished text is parsed once more in full, because a link may be defined after its use.
    if (!isStreaming || !text.startsWith(this.#text)) {
      this.#text = this.#tail = "";
      this.#lastFinalNode = null;
      this.#splitBlock = undefined;
      this.#container.normalize();
    }
    this.#tail += text.slice(this.#text.length).replaceAll("\r", "");
    this.#text = text;
    const tokens = lex(this.#tail);
    const tail = isStreaming ? this.#splitLongBlock(this.#finalizeBlocks(tokens)) : tokens;
    const closed = isStreaming ? closeOpenMarkup(this.#tail, tail.at(-1)) : this.#tail;
    this.#draw(closed === this.#tail ? tail : lex(closed));
  }

  #draw(tokens: MarkedToken[]): void {
    const blocks = toBlocks(tokens, { ...this.#options, whole: this.#text });
    const split = this.#splitBlock;
    if (split) morph(split.parent, split.after, [...(findTarget(blocks.shift(), split.selector)?.childNodes ?? [])]);
    morph(this.#container, this.#lastFinalNode, blocks);
  }

  /** Moves finished blocks out of the tail. Two stay if the last is short, because it may yet join the one before. */
  #finalizeBlocks(tokens: MarkedToken[]): MarkedToken[] {
    const starts = tokens.flatMap(({ type }, index) => (type === "space" ? [] : index));
    const isLastStable = (tokens[starts.at(-1) ?? 0]?.raw.length ?? 0) > 200;
    const first = starts.at(isLastStable ? -1 : -2) ?? 0;
    const tailTokens = tokens.slice(first);
    const source = tailTokens.map(({ raw }) => raw).join("");
    const finalSource = tokens
      .slice(0, first)
      .map(({ raw }) => raw)
      .join("");
    const at = this.#tail.startsWith(finalSource)
      ? finalSource.length
      : this.#tail.endsWith(source)
        ? this.#tail.length - source.length
        : 0;
    if (at === 0) return tokens;
    // Draw everything first, so that no node that is about to become final is removed.
    this.#draw(tokens);
    let lastFinal = this.#container.lastChild;
    for (const { type } of tailTokens)
      if (type !== "space" && type !== "def") lastFinal = lastFinal?.previousSibling ?? null;
    this.#lastFinalNode = lastFinal;
    this.#splitBlock = undefined;
    this.#tail = this.#tail.slice(at);
    return tailTokens;
  }

  #splitLongBlock(tokens: MarkedToken[]): MarkedToken[] {
    const [token, ...others] = tokens;
    const isAlone = others.every(({ type }) => type === "space");
    const split = token && isAlone && this.#tail.length > maxTailChars && splitBlock(token, this.#tail);
    if (!split || split.at <= split.prefix.length) return tokens;
    const head = lex(this.#tail.slice(0, split.at));
    const tail = split.prefix + this.#tail.slice(split.at);
    const rest = lex(tail);
    if (head[0]?.type !== token.type || rest[0]?.type !== token.type) return tokens;

    this.#draw(head);
    const parent = this.#splitBlock?.parent ?? findTarget(this.#container.lastElementChild, split.selector);
    if (!parent) return tokens;
    if (split.separator) parent.append(split.separator);
    this.#lastFinalNode = this.#container.lastChild;
    this.#splitBlock = { parent, after: parent.lastChild, selector: split.selector };
    this.#tail = tail;
    return rest;
  }
}

function findTarget(block: Element | null | undefined, selector?: string): Element | null | undefined {
  return selector ? block?.querySelector(selector) : block;
}
