import * as fc from "fast-check";
import { expect, test } from "vitest";
import { bundle } from "../../web/bundle.ts";
import { useBrowser } from "../support/browser.ts";

const newPage = useBrowser();

async function addView(page) {
  const contents =
    'import { MarkdownView } from "./web/markdown/markdown-view.ts"; window.MarkdownView = MarkdownView;';
  await page.addScriptTag({ content: await bundle({ stdin: { contents, resolveDir: "." } }) });
}

/** Returns `stream(text, size)`, which feeds a view in pieces and reports its HTML and the most work for a piece. */
async function pageWithView() {
  const page = await newPage();
  await addView(page);
  await page.evaluate(() => {
    let made = 0;
    const { append } = Element.prototype;
    Element.prototype.append = function (child) {
      made += typeof child === "string" ? child.length : 1;
      append.call(this, child);
    };
    window.stream = (text, size) => {
      const [live, whole] = [0, 1].map(() => document.createElement("div"));
      const view = new MarkdownView(live, { copyLabel: "Copy" });
      let maxWork = 0;
      for (let end = size; end < text.length + size; end += size) {
        made = 0;
        view.show(text.slice(0, end), true);
        maxWork = Math.max(maxWork, made);
      }
      view.show(`${text}\n`, true);
      const streamed = live.innerHTML.replaceAll("\u2060", "");
      view.show(text, false);
      new MarkdownView(whole, { copyLabel: "Copy" }).show(text, false);
      return { streamed, finished: live.innerHTML, whole: whole.innerHTML, maxWork };
    };
  });
  return (text, size) => page.evaluate(([text, size]) => stream(text, size), [text, size]);
}

const repeat = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join("");
const shapes = {
  paragraphs: (count) => repeat(count, (n) => `Paragraph **${n}** here.\n\n`),
  "one paragraph": (count) => repeat(count, (n) => `word ${n} and *more* words `),
  "Chinese with no spaces": (count) => repeat(count, () => "没有空格的句子😀，"),
  "one code block": (count) => `\`\`\`js\n${repeat(count, (n) => `  let a${n} = 1;\n${n % 7 ? "" : "\n"}`)}\`\`\`\n`,
  "one list": (count) => repeat(count, (n) => `${n + 1}. item ${n}\n     - inner\n`),
  "one table": (count) => `| a | b |\n|-|-|\n${repeat(count, (n) => `| row ${n} | x |\n`)}`,
  "one quotation": (count) => repeat(count, (n) => `> line ${n} of it\n>\n`),
};

test.each(Object.keys(shapes))("a delta costs no more in a reply four times as long: %s", async (name) => {
  const stream = await pageWithView();
  const [short, long] = [await stream(shapes[name](300), 37), await stream(shapes[name](1200), 37)];
  expect(long.maxWork).toBeLessThan(short.maxWork * 1.3);
  expect(long.streamed).toBe(long.whole);
});

test("Markdown that arrives in any pieces is drawn as it would be whole", async () => {
  const stream = await pageWithView();
  const small = [
    "# Title",
    "Title\n===",
    "Some *text*\nwith `code`",
    "- a\n- b",
    "1. a\n\n2. b",
    "- [x] done",
    "> quote\n> more",
    "---",
    "```\n\n# no\n```",
    "| a |\n|-|\n| 1 |",
    "<div>x</div>",
    "    indented",
    "a\r\nb",
  ];
  const block = fc.constantFrom(...small, ...Object.values(shapes).map((shape) => shape(130)));
  const property = fc.asyncProperty(
    fc.array(block, { maxLength: 8 }),
    fc.integer({ min: 3, max: 200 }),
    async (blocks, size) => {
      const { streamed, finished, whole } = await stream(blocks.join("\n\n"), size);
      expect([streamed, finished]).toEqual([whole, whole]);
    },
  );
  await fc.assert(property, { seed: 20261221, numRuns: 60 });
});

test("Markdown that is built to hang or overflow the lexer is still shown", async () => {
  const stream = await pageWithView();
  for (const text of ["**a_".repeat(25_000), `${"> ".repeat(5000)}a`, `${"[".repeat(20_000)}a`]) {
    expect((await stream(text, text.length)).finished).toContain("a");
  }
});

test("marks that are not closed yet do not show while a reply streams", async () => {
  const page = await newPage();
  await addView(page);
  const texts = [
    "So **very lo",
    "So **very long*",
    "So `cod",
    "See [the guide](https://exam",
    "So\n\n| Plan | Price |\n|-",
    "2 * 3 and `**`",
  ];
  const shown = await page.evaluate(
    (texts) =>
      texts.map((text) => {
        const element = document.createElement("div");
        new MarkdownView(element, {}).show(text, true);
        return element.textContent;
      }),
    texts,
  );
  expect(shown).toEqual(["So very lo", "So very long", "So cod", "See the guide", "So", "2 * 3 and **"]);
});
