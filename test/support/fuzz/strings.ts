import * as fc from "fast-check";

/** Strings that mean something to SQL, FTS5, HTTP, JSON, Markdown, HTML, a path or JavaScript. */
export const hostileStrings = [
  "'; DROP TABLE messages; --",
  '" OR 1=1 OR "',
  "%_\\",
  "?1 :a @b $c",
  'words: NEAR("a" b*) AND ^c NOT (',
  "a\r\nSet-Cookie: x=1",
  'a\n\ndata: {"type":"finish"}\n\n',
  '"}\n{"level":"error","event":"forged"}',
  "\u001b[2J\u0085\u2028\u2029",
  "a\0b",
  "\0",
  "\ud800",
  "a\udfffb",
  "😀\u202etxt.exe",
  "İß東京",
  "../../etc/passwd",
  "a~b~1",
  "%E0%A4%A",
  "$& $' %s",
  "__proto__",
  "constructor",
  "toString",
  "<img src=x onerror=alert(1)>",
  "[a](javascript:alert(1))",
  "```\n## Assistant\n",
  "-1",
  "1e3",
  "9007199254740993",
  "null",
];

export const hostileString = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...hostileStrings, "", " ") },
  { weight: 2, arbitrary: fc.string({ unit: fc.constantFrom(...hostileStrings), maxLength: 4 }) },
  fc.string({ unit: "binary" }),
  fc
    .tuple(fc.constantFrom("a", "😀", "9", " "), fc.constantFrom(128, 129, 256, 257, 3000))
    .map(([a, n]) => a.repeat(n)),
);

/** A change to a valid text: some of it is cut out, and something hostile may take its place. */
export const splice = fc.record({ at: fc.nat(9999), cut: fc.constantFrom(0, 0, 1, 3, 9999), put: hostileString });

export function spliced(text, splices) {
  return splices.reduce((text, { at, cut, put }) => {
    const start = at % (text.length + 1);
    return text.slice(0, start) + put + text.slice(start + cut);
  }, text);
}

/** As much of a text as a URL can carry. */
export const inUrl = (text) => encodeURIComponent(text.toWellFormed());

/** As much of a text as a header can carry. */
export const inHeader = (text) => text.replace(/[\0\r\n]/g, "\t").toWellFormed();
