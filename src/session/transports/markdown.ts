// Escapes text for a Markdown export, so that it cannot forge a message's heading, run code or load an image in a
// viewer.

/** Text on one line, with no formatting. */
export function literal(text: string): string {
  return text
    .replace(/\s+/g, " ")
    .replace(/[\\`*[\]~&]|(?<![a-z\d])_|_(?![a-z\d])/gi, "\\$&")
    .replaceAll("<", "&lt;");
}

/** A code block that nothing in it can close. */
export function fenced(text: string, language: string): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = "`".repeat(longest + 1);
  return `${fence}${language}\n${text}\n${fence}`;
}

/** What a person typed. It goes into a code block unless it reads the same as Markdown. */
export function verbatim(text: string): string {
  return /^\p{L}/u.test(text) && literal(text) === text ? text : fenced(text, "text");
}

/** A model's Markdown with its formatting, but with HTML as text, images as links, and every code block closed. */
export function contained(markdown: string): string {
  const lines = markdown.split(/\r\n?|\n/);
  const kept: string[] = [];
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index] as string;
    const [, indent = "", fence, info = ""] = /^( *)(`{3,}|~{3,})(?![`~])([^`]*)$/.exec(line) ?? [];
    if (!fence) {
      kept.push(containedLine(line));
      continue;
    }
    const closes = (line: string) => /^(`+|~+)$/.test(line.trim()) && line.trim().startsWith(fence);
    const code: string[] = [];
    for (index++; index < lines.length && !closes(lines[index] as string); index++) code.push(lines[index] as string);
    // Viewers disagree about indented fences, so the block is moved to the left margin.
    const unindented = code.map((line) => (line.startsWith(indent) ? line.slice(indent.length) : line));
    kept.push(fenced(unindented.join("\n"), /[\w+#-]*/.exec(info.trim())?.[0] ?? ""));
  }
  return kept.join("\n");
}

const harmless = [
  /\\\\/,
  // A code span, unless a `|` could split it in a table, or a bare URL before it could absorb its opening backtick.
  /(?<=(?:^| )[("*_]{0,3})`[^`|]+`(?!`)/,
  /`[^`|<[\]\\\s~]+`(?!`)/,
  /\]\((?:https?:\/\/|mailto:)[^\s`<>()[\]\\]*\)/,
];
// These become HTML entities. A backslash would not do, as a bare URL before it would absorb the backslash.
const harmful = /`|~(?=~~)|<(?! )|!(?=\[)|\](?=[(:])/;
const marks = new RegExp(`(${harmless.map(({ source }) => source).join("|")})|\\\\?(${harmful.source})`, "g");

function containedLine(line: string): string {
  // Heading levels 1 and 2 are the export's own. A line of `-` or `=` right under text would make one, so it gets a
  // blank line.
  if (/^\s*(-+|=+)\s*$/.test(line)) return `\n${line}`;
  return line
    .replace(/^(\s*)#{1,2}(?=\s|$)/, "$1###")
    .replace(marks, (_, kept, mark) => kept ?? (mark === "<" ? "&lt;" : `&#${mark.charCodeAt(0)};`));
}
