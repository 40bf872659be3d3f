import type { VNode } from "preact";
import { Markdown } from "./markdown.tsx";

const link = /\[([^\]]+)\]\(((?:https?:|mailto:|\/)[^\s()]*)\)/;

/** The site's line under the composer. Most are text and links, for which an empty chat need not fetch Markdown. */
export function SiteNotice({ text }: { text: string }): VNode {
  // Text, a link's label, its address, and so on in threes.
  const pieces = text.split(link);
  const needsMarkdown = pieces.some((piece, index) => index % 3 < 2 && /[*_`[<\\~&\n]|:\/\//.test(piece));
  const draw = (piece: string, index: number) =>
    index % 3 === 1 ? (
      <a href={pieces[index + 1]} target="_blank" rel="noopener noreferrer">
        {piece}
      </a>
    ) : (
      index % 3 === 0 && piece
    );
  return (
    <div class="fine-print site-notice" part="notice">
      {needsMarkdown ? <Markdown text={text} isStreaming={false} /> : <p class="markdown">{pieces.map(draw)}</p>}
    </div>
  );
}
