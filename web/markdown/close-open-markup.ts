import type { MarkedToken } from "marked";

/** Closes or hides unfinished markup on the last line, so that no raw `**` or `[` shows while a reply streams. */
export function closeOpenMarkup(source: string, last?: MarkedToken): string {
  if (last?.type === "code") return source;
  // Hide a table's header row until its delimiter row has arrived.
  if (last?.type === "paragraph" && /^\|.*(\n[-|: ]*)?$/.test(last.raw)) return source.slice(0, -last.raw.length);
  const start = source.lastIndexOf("\n") + 1;
  let line = source.slice(start);
  if (line.split("`").length % 2 === 0) return line.endsWith("`") ? source.slice(0, -1) : `${source}\``;
  const withoutCode = () => line.replace(/`[^`]*`/g, "");
  line = line.replace(/!?\[([^[\]`]*)(\]\([^)]*)?$/, "$1");
  for (const mark of ["**", "~~"]) {
    if (withoutCode().split(mark).length % 2) continue;
    line = line.endsWith(mark) ? line.slice(0, -2) : line.replace(/[\s*~]{1,3}$/, "") + mark;
  }
  return source.slice(0, start) + line;
}
