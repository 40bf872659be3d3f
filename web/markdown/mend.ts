import type { MarkedToken } from "marked";

/** Closes or leaves out what the last line has only begun, so that a reader sees no raw marks while a reply streams. */
export function mend(source: string, last?: MarkedToken): string {
  if (last?.type === "code") return source;
  // A table shows from the line under its heading.
  if (last?.type === "paragraph" && /^\|.*(\n[-|: ]*)?$/.test(last.raw)) return source.slice(0, -last.raw.length);
  const start = source.lastIndexOf("\n") + 1;
  let line = source.slice(start);
  if (line.split("`").length % 2 === 0) return line.endsWith("`") ? source.slice(0, -1) : `${source}\``;
  const prose = () => line.replace(/`[^`]*`/g, "");
  line = line.replace(/!?\[([^[\]`]*)(\]\([^)]*)?$/, "$1");
  for (const mark of ["**", "~~"]) {
    if (prose().split(mark).length % 2) continue;
    line = line.endsWith(mark) ? line.slice(0, -2) : line.replace(/[\s*~]{1,3}$/, "") + mark;
  }
  return source.slice(0, start) + line;
}
