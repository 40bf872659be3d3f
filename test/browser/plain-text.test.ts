import * as fc from "fast-check";
import { expect, test } from "vitest";
import { bundle } from "../../web/bundle.ts";
import { useBrowser } from "../support/browser.ts";

const newPage = useBrowser();
const number = fc.integer({ min: 1, max: 999 });
const name = fc.constantFrom("a", "x", "price", "qty", "数量");
const joined = (parts, signs) =>
  fc.tuple(parts, fc.constantFrom(...signs), parts, parts).map(([a, sign, b, c]) => [a, b, c].join(sign));
const word = fc.oneof(
  fc.constantFrom("the", "days", "or", "and", "costs", "内容", "，", "。", "（注）", "：", "「好」", "、"),
  number.chain((n) =>
    fc.constantFrom(
      `$${n}`,
      `${n}$`,
      `$${n}.50`,
      `US$${n}`,
      `$${n}-$${n + 1}`,
      `€${n}`,
      `~${n}`,
      `${n}%`,
      `<${n}`,
      `${n}*`,
      `[${n}]`,
    ),
  ),
  joined(number, ["~", "-", "*", " * ", "**", "×", "^", "/"]),
  joined(name, ["*", "_", "__", " * ", "&"]),
  fc.constantFrom(
    "__init__",
    "_private",
    "src/**/*.ts",
    "**/*.js",
    "\\d+\\.\\d+",
    "¯\\_(ツ)_/¯",
    "*_*",
    "it`s",
    "class_",
    "$HOME/$USER",
    "*.txt",
    "C:\\Users\\_me\\*.csv",
    "\\\\server\\share",
    "items[0](x)",
    "AT&T",
    "[^abc]",
    "~/.ssh",
    "$$",
  ),
);

test("plain sentences with prices, ranges, products, underscores and CJK punctuation keep every character", async () => {
  const page = await newPage({ offline: true });
  const contents =
    'import { MarkdownView } from "./web/markdown/markdown-view.ts"; window.MarkdownView = MarkdownView;';
  await page.addScriptTag({ content: await bundle({ stdin: { contents, resolveDir: "." } }) });
  const sentences = await fc.sample(
    fc.array(word, { minLength: 1, maxLength: 10 }).map((words) => `It ${words.join(" ")} here.`),
    { numRuns: 5000, seed: 1 },
  );
  const changed = await page.evaluate(
    (all) =>
      all.filter((text) => {
        const element = document.createElement("div");
        new MarkdownView(element, { copyLabel: "Copy" }).show(text, false);
        return element.textContent !== text || element.querySelector("p *") !== null;
      }),
    sentences,
  );
  expect([...new Set(changed)].sort((a, b) => a.length - b.length).slice(0, 8)).toEqual([]);
});
