import * as fc from "fast-check";
import { hostileStrings } from "./strings.ts";

const address = fc.constantFrom(
  "https://other.test/a.png",
  "//other.test/a.png",
  "/\\other.test/a.png",
  "javascript:alert(1)",
  " JaVa&#83;cript:alert(1)",
  "java&#9;script:alert(1)",
  "<javascript:alert(1)>",
  "data:text/html,x",
  "data:image/svg+xml;base64,AA",
  'https://a.test/"onclick="alert(1)',
  "http://[",
  "mailto:a@b.test",
);
const mark = fc.constantFrom(
  ..."* ** _ ~~ ` `` \\ [ ] ( ) ! < > | # & : word <br> <b> </p> <!-- <script> &#0; &#xd800; &#x110000; &constructor;".split(
    " ",
  ),
  ...["\n", "\n", "\n\n", "\r", "\r\n", " ", " ", "\t", "    ", "www.a.test/", "[r]", "![r]", "`<b>`", " `a|<b>` "],
);
const lineStart = fc.constantFrom(
  ...[
    "> ",
    "- ",
    "  - ",
    "1. ",
    "999999999. ",
    "- [x] ",
    "# ",
    "## User",
    "---",
    "===",
    "```",
    "  ```",
    "````js",
    "~~~",
  ],
  ...["| a | b |\n|-|:-:|\n| ", "User\n-", "> ```", "- ```"],
);
const piece = fc.oneof(
  { weight: 6, arbitrary: mark },
  { weight: 4, arbitrary: lineStart.map((start) => `\n${start}`) },
  {
    weight: 2,
    arbitrary: fc
      .tuple(fc.constantFrom("[a](@)", "![a](@)", "<@>", "\n\n[r]: @\n", "@"), address)
      .map(([form, url]) => form.replace("@", url)),
  },
  fc.constantFrom(...hostileStrings),
);

/** Markdown's own marks in any order, with addresses and HTML that must do no harm. */
export const hostileMarkdown = fc.array(piece, { maxLength: 30, size: "max" }).map((pieces) => pieces.join(""));
