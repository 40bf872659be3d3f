import { lex } from "./lex.ts";
import { toBlocks } from "./to-dom.ts";

export { MarkdownView } from "./markdown-view.ts";

/** A text as it would be read aloud. */
export function withoutMarkup(text: string): string {
  return toBlocks(lex(text), { copyLabel: "" })
    .map((block) => block.textContent)
    .join("\n");
}
