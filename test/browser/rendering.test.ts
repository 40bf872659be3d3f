import { expect, test } from "vitest";
import { call, forever, gate, pause, shows, userMessage, useSite, words } from "../support/browser.ts";

const site = useSite();
const lineByLine = (lines) => lines.flatMap((line) => [line, pause(2)]);

test("tables, lists and code blocks are drawn, and code is copied", async () => {
  const { page } = await site.chatIn([
    "| Name | Price |\n|:-|-:|\n| Tea &amp; cake | 3 |\n\n3. three\n4. four\n\n```js\nif (a < b) go();\n```",
  ]);
  await page.say("Go");
  await shows(page.button("Regenerate"));
  expect(await page.getByRole("cell").allTextContents()).toEqual(["Tea & cake", "3"]);
  expect([await page.locator("ol").getAttribute("start"), await page.locator("ol li").count()]).toEqual(["3", 2]);
  await page.locator("[part=code]").getByRole("button", { name: "Copy" }).click();
  await expect.poll(() => page.evaluate(() => navigator.clipboard.readText())).toBe("if (a < b) go();");
});

test("HTML and javascript: links stay text, split over chunks, and in tool output, sources and file names", async () => {
  const attack =
    "<img src=x onerror=window.hacked=1> <script>window.hacked=1</script>\n\n[a](javascript:window.hacked=1) [b](JaVa&#83;cript:window.hacked=1) <javascript:window.hacked=1> [c](data:text/html,x)";
  const { page } = await site.chatIn([call("search"), lineByLine(attack.match(/.{1,7}/gs))]);
  await page.locator("input[type=file]").setInputFiles({
    name: "<img src=x onerror=window.hacked=1>.txt",
    mimeType: "text/plain",
    buffer: Buffer.from("Hi"),
  });
  await shows(page.getByRole("button", { name: /^Remove/ }));
  await page.say("<b>Go</b>");
  await shows(page.button("Regenerate"));
  await page.text("Search").click();
  await expect.poll(() => page.log.getByText("<img src=x onerror=").count()).toBe(3);
  expect(await page.log.locator("img, script, b").count()).toBe(0);
  expect(await page.log.locator("a").evaluateAll((links) => links.map(({ href }) => href))).toEqual([
    "https://example.com/guide",
  ]);
  expect(await page.evaluate(() => window.hacked)).toBeUndefined();
});

test("an image of another origin is loaded only if the site allows that origin", async () => {
  const other = site.url.replace("127.0.0.1", "localhost");
  const { page } = await site.chatIn([`![leak](${other}/leak.png) ![own](/own.png)`]);
  await page.say("Go");
  await shows(page.getByRole("link", { name: "leak" }));
  await expect.poll(() => site.requests).toContain("/own.png");
  expect(site.requests).not.toContain("/leak.png");
  await page.evaluate((origin) => Perdure.configure({ imageOrigins: [origin] }), other);
  await expect.poll(() => site.requests).toContain("/leak.png");
});

test("the log follows a reply until the person scrolls up; then position and selection hold", async () => {
  const held = gate();
  const paragraphs = (stem) => lineByLine(words(40, stem).map((word) => `${word.trim()}\n\n`));
  const { page } = await site.chatIn([
    [...paragraphs("early"), "Pick these", held.wait, " words", pause(40), "\n\n", ...paragraphs("late")],
  ]);
  const gap = () => page.log.evaluate((log) => log.scrollHeight - log.scrollTop - log.clientHeight);
  await page.say("Go");
  await shows(page.text("Pick these"));
  await page.press("Jump to latest");
  await expect.poll(gap).toBeLessThan(2);

  const top = await page.text("Pick these").evaluate((paragraph) => {
    const log = paragraph.closest("[role=log]");
    log.scrollTop -= 150;
    getSelection().setBaseAndExtent(paragraph.firstChild, 0, paragraph.firstChild, 4);
    return log.scrollTop;
  });
  held.open();
  await page.button("Regenerate").waitFor({ state: "attached" });
  expect(await page.log.evaluate((log) => [log.scrollTop, String(log.getRootNode().getSelection())])).toEqual([
    top,
    "Pick",
  ]);
  await page.press("Jump to latest");
  await expect.poll(gap).toBeLessThan(2);
});

test("10,000 deltas at once into a chat of 200 messages: right text, a paint a frame, nothing else touched, and Stop works", async () => {
  const history = Array.from({ length: 198 }, (_, n) => ({
    role: n % 2 ? "assistant" : "user",
    content: `Line **${n}**`,
  }));
  const before = (chat) => chat.ask(undefined, { messages: [...history, userMessage("last", "Hi")] });
  const held = gate();
  const { page } = await site.chatIn(["Hello", [held.wait, ...words(10_000), forever]], { before });
  const messages = page.locator("[part~=message]");
  for (const count of [50, 100, 150]) {
    await expect.poll(() => messages.count()).toBe(count);
    await page.button("Load earlier").dispatchEvent("click");
  }
  await expect.poll(() => messages.count()).toBe(200);
  await page.say("Go");
  await shows(page.text("Thinking…"));
  await page.log.evaluate((log) => {
    Object.assign(window, { paints: [], strays: 0, frame: 0 });
    const tick = () => requestAnimationFrame(() => ++window.frame && tick());
    tick();
    const reply = log.querySelector(".reply.last");
    new MutationObserver((records) => {
      paints.push(window.frame);
      window.strays += records.filter(({ target }) => !reply.contains(target)).length;
    }).observe(log, { subtree: true, childList: true, characterData: true, attributes: true });
  });
  held.open();
  const text = async () =>
    (await messages.last().locator("[part=markdown]").textContent()).replaceAll("\u2060", "").trim();
  await expect.poll(text).toBe(words(10_000).join("").trim());
  const [paints, strays] = await page.evaluate(() => [paints, strays]);
  expect([paints.length > 0, new Set(paints).size, strays]).toEqual([true, paints.length, 0]);
  await page.press("Stop");
  await shows(page.text("Stopped"));
  expect(await text()).toBe(words(10_000).join("").trim());
});
