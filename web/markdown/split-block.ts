import type { MarkedToken } from "marked";

export interface Split {
  /** Where the finished piece ends and the rest begins. */
  at: number;
  /** Put before the rest, it makes that a block of the same kind. */
  lead: string;
  /** Finds the element, inside the block's own, that later pieces add to. */
  selector?: string;
  /** Goes between the pieces. */
  joint?: string;
}

// Emphasis that opens this close to the end of a paragraph may yet close.
const undecidedChars = 400;

/** Where a long block that is still being written can be cut, so that its beginning need not be read again. */
export function splitBlock(token: MarkedToken, source: string): Split | undefined {
  const lines = (count: number) => `${source.split("\n", count).join("\n")}\n`;
  // A line that has only begun may yet turn out to end the block, so the rest gets a whole one before it.
  const at = source.lastIndexOf("\n", source.trimEnd().lastIndexOf("\n") - 1) + 1;
  switch (token.type) {
    case "code":
      return { at, lead: token.codeBlockStyle ? "" : lines(1), selector: "code", joint: "\n" };
    case "table":
      return { at, lead: lines(2), selector: "tbody" };
    case "blockquote":
      return { at: source.lastIndexOf("\n>\n", at - 3) + 1, lead: "" };
    case "list": {
      const [before = "", last = ""] = token.items.slice(-2).map(({ raw }) => raw);
      return { at: source.lastIndexOf(before, source.lastIndexOf(last) - before.length), lead: "" };
    }
    case "paragraph": {
      let start = 0;
      let cut = 0;
      for (const { type, raw } of token.tokens) {
        const room = Math.min(raw.length, source.length - undecidedChars - start);
        // Without a space, as in Chinese, a cut goes before a whole character.
        if (type === "text" && room > 1)
          cut =
            start + (raw.lastIndexOf(" ", room - 1) + 1 || room - (/[\udc00-\udfff]/.test(raw.charAt(room)) ? 1 : 0));
        start += raw.length;
      }
      // The word joiner is invisible, and keeps what follows from being read as the start of another block.
      return { at: cut, lead: "\u2060" };
    }
    default:
      return undefined;
  }
}
