import { expect, test } from "vitest";
import { call, gate, lacks, shows, useSite } from "../support/browser.ts";

const site = useSite();

test("a send that was queued goes to the <perdure-chat> when the launcher is off", async () => {
  const page = await site.visit({
    chat: site.stage.chat(["Hello"]),
    attributes: 'data-launcher="false"',
    setup: '["send", "Hi"]',
    body: "<perdure-chat></perdure-chat>",
  });
  await page.reads(["Hi", "Hello"]);
  expect(await page.panel.count()).toBe(1);
});

test("a <perdure-chat> loads nothing while it is hidden, and a narrow one has no sidebar", async () => {
  const page = await site.newPage();
  const asked = [];
  page.on("request", (request) => asked.push(request.url()));
  await page.goto(
    site.embed("/hidden", {
      body: '<div hidden><perdure-chat layout="page" style="width: 380px"></perdure-chat></div>',
    }),
    { waitUntil: "networkidle" },
  );
  expect(asked.join()).not.toContain("widget-panel");
  await page.locator("div[hidden]").evaluate((element) => element.removeAttribute("hidden"));
  await shows(page.button("Chats"));
});

test("when a <perdure-chat> leads to a page without one, the launcher's panel shows the rest of the reply", async () => {
  const chat = site.stage.chat([call("navigate", { path: "/plain" }), "Here we are"]);
  site.embed("/plain", { chat });
  const page = await site.visit({ chat, body: "<perdure-chat></perdure-chat>" });
  await page.say("Go");
  await shows(page.getByRole("dialog").getByRole("log").getByText("Here we are"));
});

test("misuse of the API fails where it is made, and leaves the panel and the draft alone", async () => {
  const { page, chat } = await site.chatIn([], { body: '<input value="4242 4242">' });
  await page.box.fill("My draft");
  await page.locator("main input").selectText();
  const errors = await page.evaluate(async () => {
    Perdure.configure({ starters: "One|Two", imageOrigins: "example.com" });
    const misuses = [
      () => Perdure.registerTool("add to cart", { execute() {} }),
      () => Perdure.registerTool("bare"),
      () => Perdure.setContext({ window }),
      () => Perdure.send(),
    ];
    return Promise.all(
      misuses.map(async (misuse) =>
        Promise.try(misuse).then(
          () => "accepted",
          (error) => error.message,
        ),
      ),
    );
  });
  expect(errors).toEqual(
    ['"add to cart"', '"bare"', "circular", "empty"].map((words) => expect.stringContaining(words)),
  );
  await shows(page.button("Two"));
  await lacks(page.button("Remove: Selected text"));
  expect([await page.box.inputValue(), await chat.texts()]).toEqual(["My draft", []]);
});

test("right-to-left lists keep their marks beside their text, and a light accent gets dark text", async () => {
  const { page } = await site.chatIn(["1. الأول\n2. iPhone الثاني `code()`"], {
    html: 'dir="rtl"',
    head: "<style>:root { --perdure-accent: #ffd400 }</style>",
  });
  await page.say("أهلا");
  await shows(page.button("Regenerate"));
  const directions = await page.log
    .locator("ol, li p, code")
    .evaluateAll((all) => all.map((element) => getComputedStyle(element).direction));
  expect(directions).toEqual(["rtl", "rtl", "rtl", "ltr"]);
  expect(await page.locator("[part=bubble]").evaluate((bubble) => getComputedStyle(bubble).color)).toBe("oklch(0 0 0)");
});

test("a sub-agent's progress and approval show under its call, and the full page draws the run as a waterfall", async () => {
  const held = gate();
  const chat = site.stage.chat([
    call("helper", { prompt: "Go" }),
    ["Checking", held.wait, call("refund", { order: 7 })],
    "Refunded",
    "Finished",
  ]);
  const page = await site.visit({
    chat,
    attributes: 'data-launcher="false"',
    body: '<perdure-chat layout="page"></perdure-chat>',
  });
  await page.say("Go");
  await shows(page.locator("[part=progress]").getByText("Checking"));
  held.open();
  await page.press("Approve");
  await shows(page.text("Finished"));
  expect([
    await page.locator("[part~=inner] .name").allTextContents(),
    await page.locator("[part=progress]").count(),
  ]).toEqual([["Refund"], 0]);

  await page.press("Trace");
  const kinds = ["agent", "model", "tool", "agent", "model", "tool", "model", "model"];
  await expect.poll(() => page.locator("[part=trace] small").allTextContents()).toEqual(kinds);
  const lefts = await page
    .locator("[part=trace] .bar")
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().left));
  expect([lefts.toSorted((a, b) => a - b), lefts.at(-1) > lefts[0]]).toEqual([lefts, true]);
});
