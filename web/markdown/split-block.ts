import type { MarkedToken } from "marked";

export interface Split {
  /** Where the finished piece ends and the rest begins. */
  at: number;
  /** Prepended to the rest so that it parses as the same kind of block, such as a table's header rows. */
  prefix: string;
  /** Selects the element inside the block that later pieces are appended to. */
  selector?: string;
  /** Text to insert between the pieces. */
  separator?: string;
}

// Emphasis that opens this close to the end of a paragraph may yet close.
const unstableTailChars = 400;

/** Finds where to split a long block that is still streaming, so that its start need not be parsed again. */
export function splitBlock(token: MarkedToken, source: string): Split | undefined {
  const lines = (count: number) => `${source.split("\n", count).join("\n")}\n`;
  // An unfinished line may turn out to end the block, so the rest also keeps the complete line before it.
  const at = source.lastIndexOf("\n", source.trimEnd().lastIndexOf("\n") - 1) + 1;
  switch (token.type) {
    case "code":
      return { at, prefix: token.codeBlockStyle ? "" : lines(1), selector: "code", separator: "\n" };
    case "table":
      return { at, prefix: lines(2), selector: "tbody" };
    case "blockquote":
      return { at: source.lastIndexOf("\n>\n", at - 3) + 1, prefix: "" };
    case "list": {
      const [before = "", last = ""] = token.items.slice(-2).map(({ raw }) => raw);
      return { at: source.lastIndexOf(before, source.lastIndexOf(last) - before.length), prefix: "" };
    }
    case "paragraph": {
      let start = 0;
      let cut = 0;
      for (const { type, raw } of token.tokens) {
        const limit = Math.min(raw.length, source.length - unstableTailChars - start);
        // If there is no space, as in Chinese, cut anywhere except inside a surrogate pair.
        if (type === "text" && limit > 1)
          cut =
            start +
            (raw.lastIndexOf(" ", limit - 1) + 1 || limit - (/[\udc00-\udfff]/.test(raw.charAt(limit)) ? 1 : 0));
        start += raw.length;
      }
      // The word joiner is invisible, and keeps what follows from being read as the start of another block.
      return { at: cut, prefix: "\u2060" };
    }
    default:
      return undefined;
  }
}
