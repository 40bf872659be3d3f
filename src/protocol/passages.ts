import { sha256 } from "./ids.ts";

// `perdure knowledge sync` splits a document as the Worker will, to know beforehand how much room it takes.

export interface Document {
  id: string;
  title?: string;
  url?: string;
  text: string;
  /** What `perdure knowledge sync` read it from. */
  source?: string;
}

export interface PassageText {
  /** It begins with the headings under which it stands. */
  text: string;
  /** The fragment of its section's address. */
  anchor?: string;
}

const passageChars = 1200;

/** Cuts at the end of a paragraph, a sentence or a word, whichever is nearest to a passage's length. */
function cut(text: string): string[] {
  const pieces: string[] = [];
  for (let start = 0; start < text.length; ) {
    const piece = text.slice(start, start + passageChars);
    const ends = ["\n\n", "\n\r\n", "|\n", ". ", "。", "\n", " "].map((mark) => piece.lastIndexOf(mark) + mark.length);
    const isLast = start + passageChars >= text.length;
    const length = isLast ? piece.length : (ends.find((end) => end > passageChars / 2) ?? piece.length);
    pieces.push(piece.slice(0, length).trim().toWellFormed());
    start += length;
  }
  return pieces.filter(Boolean);
}

/** Without an `{#id}` it is GitHub's, as most sites make it. An empty one links by the heading's words. */
function anchorOf(heading: string, id: string | undefined, taken: Map<string, number>): string {
  if (id !== undefined) return id || `:~:text=${encodeURIComponent(heading.toWellFormed()).replaceAll("-", "%2D")}`;
  const slug = heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\p{M}_ -]/gu, "")
    .replaceAll(" ", "-");
  const repeats = taken.get(slug) ?? 0;
  taken.set(slug, repeats + 1);
  return repeats > 0 ? `${slug}-${repeats}` : slug;
}

/** Splits Markdown or plain text. No passage reaches across a heading. */
export function toPassages(text: string): PassageText[] {
  const sections = [{ path: [] as string[], anchor: undefined as string | undefined, lines: [] as string[] }];
  const slugs = new Map<string, number>();
  let fence: string | undefined;
  for (const line of text.split("\n")) {
    const section = sections.at(-1) as (typeof sections)[number];
    const mark = /^ {0,3}(```|~~~)/.exec(line)?.[1];
    if (mark) fence = fence === mark ? undefined : (fence ?? mark);
    const [, level, words = "", id] =
      (!fence && line.length < 400 && /^(#{1,6}) +(\S.*?)(?: \{#([^}\s]*)\})? *\r?$/.exec(line)) || [];
    if (!level) {
      // A table's padding would take a passage's room.
      section.lines.push(line.startsWith("|") ? line.replace(/ {2,}/g, " ").replace(/-{4,}/g, "---") : line);
      continue;
    }
    const heading = words.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1").replace(/[`*\\]/g, "");
    const path = Object.assign(section.path.slice(0, level.length - 1), { [level.length - 1]: heading });
    sections.push({ path, anchor: anchorOf(heading, id, slugs), lines: [] });
  }
  return sections.flatMap(({ path, anchor, lines }, index) => {
    const headings = path.filter(Boolean).join(" › ").toWellFormed();
    const pieces = cut(lines.join("\n").trim());
    const isCarriedOn = (sections[index + 1]?.path.length ?? 0) > path.length;
    if (pieces.length === 0) return headings && !isCarriedOn ? { text: headings, anchor } : [];
    return pieces.map((piece) => ({ text: headings ? `${headings}\n${piece}` : piece, anchor }));
  });
}

/** It changes with the document, and with the model that gives its embeddings. */
export async function hashOfDocument(
  { title = "", url = "", text, source = "" }: Document,
  model = "",
): Promise<string> {
  return (await sha256(JSON.stringify([title, url, text.trim(), source, model]))).slice(0, 24);
}

/** What `GET /api/knowledge` gives with no query. */
export interface KnowledgeList {
  documents: { id: string; title: string; url: string | null; passages: number; hash?: string; source?: string }[];
  hasMore: boolean;
  nextCursor?: string;
  passages: number;
  capacity: number;
  embeddingModel?: string;
}
