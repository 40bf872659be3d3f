import * as fc from "fast-check";
import { expect, test } from "vitest";
import { bundle } from "../../web/bundle.ts";
import { useBrowser } from "../support/browser.ts";
import { hostileMarkdown } from "../support/fuzz/markdown.ts";

const newPage = useBrowser();

/** Runs in the page. It streams a text, and looks at what is drawn after every piece. */
function draw([text, size]) {
  const tags = /^(p|strong|em|del|blockquote|br|hr|code|pre|span|b|div|button|[ou]l|li|a|table|thead|tbody|t[rhd])$/;
  const attributes = /^(class|dir|start|part|tabindex|type|href|target|rel)$/;
  const [live, whole] = [0, 1].map(() => document.createElement("div"));
  const harmful = new Set();
  const view = new MarkdownView(live, { copyLabel: "Copy" });
  for (let end = size; end < text.length + 2 * size; end += size) {
    view.show(text.slice(0, end), end < text.length + size);
    for (const element of live.querySelectorAll("*")) {
      const isKnown =
        tags.test(element.localName) && element.getAttributeNames().every((name) => attributes.test(name));
      if (!isKnown || (element.href && !/^(https?|mailto|tel):/.test(element.href))) harmful.add(element.outerHTML);
    }
  }
  new MarkdownView(whole, { copyLabel: "Copy" }).show(text, false);
  return { harmful: [...harmful], finished: live.innerHTML, whole: whole.innerHTML };
}

test("any Markdown in any pieces draws only harmless elements, never throws, and ends as it would whole", async () => {
  // The page has no origin, so no image counts as same-origin.
  const page = await newPage({ offline: true });
  const contents =
    'import { MarkdownView } from "./web/markdown/markdown-view.ts"; window.MarkdownView = MarkdownView;';
  await page.addScriptTag({ content: await bundle({ stdin: { contents, resolveDir: "." } }) });
  const short = fc.tuple(hostileMarkdown, fc.integer({ min: 1, max: 20 }));
  // Only long blocks are split while they stream.
  const long = fc.tuple(
    fc.tuple(hostileMarkdown, hostileMarkdown).map(([lead, unit]) => lead + `${unit.slice(0, 40)} `.repeat(120)),
    fc.integer({ min: 100, max: 900 }),
  );
  let links = 0;
  const property = fc.asyncProperty(fc.oneof({ weight: 4, arbitrary: short }, long), async (input) => {
    const { harmful, finished, whole } = await page.evaluate(draw, input);
    expect([harmful, finished]).toEqual([[], whole]);
    if (whole.includes("<a ")) links++;
  });
  await fc.assert(property, { seed: 20261221, numRuns: 300, timeout: 60_000 });
  expect(links).toBeGreaterThan(20);
});
