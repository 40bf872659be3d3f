import { expect, test } from "vitest";
import { violationsIn } from "../support/axe.ts";
import { call, gate, lacks, shows, useSite } from "../support/browser.ts";

const site = useSite();
const textsOf = (page, selector) => expect.poll(() => page.log.locator(selector).allTextContents());

test("code, maths, entities, notes and footnotes load only when needed, under a strict policy", async () => {
  const rich = [
    "**注意：**内容 https://example.com/a，好 &ge; \\(x \\in \\{1\\}\\) costs $5 and $20[^1]",
    "$$a*b*c$$",
    "\\[\n\\boldsymbol{x} \\color{red}{y}\n- 1\n\\]",
    "> [!NOTE]\n> Mind it",
    "```js\nconst a = '<b>';\n```",
    "[^1]: With tax.",
  ];
  const worker = site.stage.worker.url;
  const policy = `default-src 'none'; script-src 'self' ${worker}; connect-src ${worker} ${worker.replace("http", "ws")}; require-trusted-types-for 'script'`;
  const { page } = await site.chatIn(["Plain", rich.join("\n\n")], {
    headers: { "content-security-policy": policy },
    device: { reducedMotion: "reduce" },
  });
  const [loaded, refused] = [[], []];
  page.on("request", (request) => loaded.push(/widget-(\w+)/.exec(request.url())?.[1]));
  page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && refused.push(message.text()));
  await page.say("One");
  await page.reads(["One", "Plain"]);
  expect(loaded.filter(Boolean)).toEqual(["markdown"]);
  await page.say("Two");
  await textsOf(page, "math").toEqual(["x∈{1}", "a∗b∗c", expect.stringContaining("−1")]);
  await textsOf(page, ".token-keyword, .token-string").toEqual(["const", "'<b>'"]);
  await textsOf(page, ".markdown :is(strong, a, .alert, .footnote)").toEqual([
    "注意：",
    "https://example.com/a",
    "NoteMind it",
    "1With tax.",
  ]);
  await shows(page.log.getByText(/≥ .* costs \$5 and \$20/));
  expect(refused).toEqual([]);
});

test("a citation's number links to its source", async () => {
  const { page } = await site.chatIn([call("search"), "It is so [1], not [7]."]);
  await page.say("Go");
  expect(await page.log.getByRole("link", { name: "[1]" }).getAttribute("href")).toBe("https://example.com/guide");
  await page.reads(["Go", "It is so [1], not [7]."]);
});

test("calls fold into one line that says what happens now, while a failure shows, in plain words", async () => {
  const held = gate();
  const calls = [...Array.from({ length: 9 }, (_, n) => call("safe", { n })), call("work"), call("missing"), "Done"];
  const before = (chat) => chat.holdEffects(({ name }) => name === "work" && held.wait());
  const { page } = await site.chatIn(calls, { before });
  await page.say("Go");
  await textsOf(page, "summary").toEqual(["WorkRunning"]);
  held.open();
  await textsOf(page, "summary").toEqual(["Safe, Work10 steps", "MissingFailed"]);
  for (const line of ["MissingFailed", "Safe, Work10 steps"])
    await page.log.locator("summary", { hasText: line }).click();
  await shows(page.text("This step did not work."));
  await textsOf(page, "summary").toHaveLength(12);
});

test("a long reply is read from its start, until the reader jumps to its end", async () => {
  const rest = gate();
  const { page } = await site.chatIn([["Start", "\n\nMore".repeat(60), rest.wait, "\n\nMore".repeat(30), "\n\nEnd"]]);
  const isInView = (text) =>
    page.text(text).evaluate((element) => {
      const [own, log] = [element, element.closest(".log")].map((one) => one.getBoundingClientRect());
      return own.top >= log.top && own.bottom <= log.bottom;
    });
  await page.say("Go");
  await shows(page.button("Jump to latest"));
  expect(await isInView("Start")).toBe(true);
  await page.press("Jump to latest");
  rest.open();
  await expect.poll(() => isInView("End")).toBe(true);
});

test("the agent asks in a form, and a thumbs down asks why", async () => {
  const properties = {
    size: { type: "string", title: "Size", enum: ["Small", "Large"] },
    bags: { type: "integer", title: "Bags", minimum: 1 },
    gift: { type: "boolean", title: "Gift" },
  };
  const form = { message: "What shall it be?", schema: { type: "object", properties, required: ["size"] } };
  const { chat, page } = await site.chatIn([call("askUser", form), "Noted"], {
    agent: "reader",
    device: { reducedMotion: "reduce" },
  });
  await page.say("Order");
  await page.getByLabel("Large").check();
  await page.getByLabel("Bags").fill("2");
  expect(await violationsIn(page)).toEqual([]);
  await page.press("Submit");
  await shows(page.text("Noted"));
  expect(JSON.parse(chat.prompt().at(-1).content).content).toEqual({ size: "Large", bags: 2, gift: false });
  expect(await page.locator("[part~=form]").innerText()).toMatch(/What shall it be\?\s+Size\s+Large\s+Bags\s+2/);
  await page.press("Bad reply");
  await page.getByLabel("Your comment").fill("Too short");
  await page.press("Submit");
  await lacks(page.getByLabel("Your comment"));
  expect((await chat.reply()).metadata.feedback).toEqual({ rating: "down", comment: "Too short" });
});
