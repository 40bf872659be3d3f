import { expect, test } from "vitest";
import { violationsIn } from "../support/axe.ts";
import { call, forever, gate, lacks, pause, phone, refuse, shows, think, useSite, words } from "../support/browser.ts";

const site = useSite();
const hasFocus = (locator) =>
  expect.poll(() => locator.evaluate((element) => element.getRootNode().activeElement === element)).toBe(true);

test.each(["light", "dark"])("axe finds no violation in the %s theme, open or closed", async (colorScheme) => {
  const rich =
    "## Plan\n\n- [x] one\n- [link](https://example.com)\n\n| a | b |\n|-|-|\n| 1 | 2 |\n\n```js\nlet a\n```\n\n> quote";
  const answers = [[think("Hm"), call("search")], rich, refuse(401, "No"), call("refund", { order: 7 })];
  const chat = site.stage.chat(answers);
  const device = { colorScheme, reducedMotion: "reduce", viewport: { width: 1280, height: 1400 } };
  const page = await site.visit({ chat, device, attributes: 'data-starters="Plan" data-layout="docked"' });
  await shows(page.button("Open chat"));
  expect(await violationsIn(page)).toEqual([]);
  await page.press("Open chat");
  await shows(page.button("Plan"));
  expect(await violationsIn(page)).toEqual([]);
  for (const text of ["Plan", "Fail", "Refund"]) await page.say(text);
  await shows(page.button("Approve"));
  for (const fold of await page.locator("summary").all()) await fold.click();
  expect(await violationsIn(page)).toEqual([]);

  site.stage.provider.script("shared", ["Hello"]);
  await page.goto(site.stage.worker.url);
  await page.locator("perdure-chat").evaluate((element) => element.setAttribute("agent", "writer"));
  await page.say("Hi");
  await shows(page.button("Delete: Hi"));
  expect(await violationsIn(page)).toEqual([]);
});

test("the keyboard alone opens the chat, sends, approves and closes, and focus comes back", async () => {
  const page = await site.visit({ chat: site.stage.chat([call("refund"), "Refunded"]) });
  await shows(page.button("Open chat"));
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await hasFocus(page.box);
  await page.keyboard.type("One");
  await page.keyboard.press("Shift+Enter");
  await page.keyboard.type("two\n");
  await shows(page.button("Approve"));
  for (const key of ["Shift+Tab", "Shift+Tab", "Enter"]) await page.keyboard.press(key);
  await page.reads(["One\ntwo", "Refunded"]);
  await page.keyboard.press("Escape");
  await lacks(page.box);
  await hasFocus(page.button("Open chat"));
});

test("the page's shortcuts neither hear nor block what is typed, and still work outside the widget", async () => {
  const page = await site.visit();
  await shows(page.button("Open chat"));
  await page.evaluate(() => {
    window.heard = [];
    const steal = (event) => heard.push(event.key) && event.preventDefault();
    for (const type of ["keydown", "paste", "beforeinput"])
      for (const captures of [true, false]) addEventListener(type, steal, captures);
    return navigator.clipboard.writeText("c");
  });
  await page.press("Open chat");
  await page.box.pressSequentially("a/b ");
  await page.box.press("ControlOrMeta+V");
  expect([await page.box.inputValue(), await page.evaluate(() => heard)]).toEqual(["a/b c", []]);
  await page.locator("h1").click();
  await page.keyboard.press("Escape");
  expect([await page.box.isVisible(), await page.evaluate(() => heard)]).toEqual([true, ["Escape", "Escape"]]);
});

test("Enter during an IME composition does not send, also as key code 229", async () => {
  const { page } = await site.chatIn(["Hello"]);
  await page.box.fill("にほ");
  for (const init of [{ isComposing: true }, { keyCode: 229 }])
    await page.box.dispatchEvent("keydown", { key: "Enter", ...init });
  expect(await page.box.inputValue()).toBe("にほ");
  await page.box.dispatchEvent("keydown", { key: "Enter" });
  await page.reads(["にほ", "Hello"]);
});

test("a reply is announced once, when it is whole", async () => {
  const held = gate();
  const { page } = await site.chatIn([
    ["**So** ", ...words(5).flatMap((word) => [word, pause(20)]), held.wait, "end"],
    ["Next", forever],
  ]);
  const region = page.locator("[aria-live=polite]");
  await region.evaluate((element) => {
    window.spoken = [];
    new MutationObserver(() => spoken.push(element.textContent)).observe(element, {
      subtree: true,
      childList: true,
      characterData: true,
    });
  });
  await page.say("Go");
  await shows(page.log.getByText("w4"));
  held.open();
  await shows(page.button("Regenerate"));
  await page.say("More");
  await shows(page.text("Next"));
  expect([await page.evaluate(() => spoken), await page.log.getAttribute("aria-live")]).toEqual([
    ["So w0 w1 w2 w3 w4 end"],
    "off",
  ]);
});

test("on a phone it fills the screen, keeps focus inside, and stays above the keyboard without zooming", async () => {
  const { page } = await site.chatIn([], { device: { ...phone, reducedMotion: "reduce" } });
  expect(await page.panel.boundingBox()).toEqual({ x: 0, y: 0, width: 390, height: 780 });
  expect(await page.box.evaluate((box) => Number.parseFloat(getComputedStyle(box).fontSize))).toBeGreaterThanOrEqual(
    16,
  );
  await page.button("Send").press("Tab");
  await hasFocus(page.button("Close chat"));

  // A real keyboard shrinks only the visual viewport. Device emulation cannot do that, so it is faked.
  await page.box.fill("A long draft\n".repeat(30));
  await page.evaluate(() => {
    Object.defineProperty(visualViewport, "height", { value: 420 });
    visualViewport.dispatchEvent(new Event("resize"));
  });
  for (const control of [page.box, page.button("Send")]) {
    const { y, height } = await control.boundingBox();
    expect(y > 0 && y + height <= 420).toBe(true);
  }
});
