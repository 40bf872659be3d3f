import { expect, test } from "vitest";
import { call, forever, gate, lacks, refuse, shows, textOf, think, userMessage, useSite } from "../support/browser.ts";

const site = useSite();

test("two tabs stay in step, and closing the one that asked stops nothing", async () => {
  const held = gate();
  const { page, chat } = await site.chatIn([
    ["One", held.wait, " two"],
    ["Going", forever],
  ]);
  const other = await page.newTab();
  await other.goto(page.url());
  await other.press("Open chat");
  await page.say("Count");
  await other.reads(["Count", "One"]);
  await page.close();
  held.open();
  await other.reads(["Count", "One two"]);
  await chat.send("Again");
  await shows(other.text("Going"));
  await other.press("Stop");
  await shows(other.text("Stopped"));
  await expect.poll(() => chat.model.open).toBe(0);
});

test("a reload before the first token, in mid-reply and at the end shows the run, and then the whole reply", async () => {
  const [first, rest] = [gate(), gate()];
  const { page } = await site.chatIn([[first.wait, "One", rest.wait, " two"]]);
  await page.say("Count");
  await shows(page.text("Thinking…"));
  await page.reload();
  await Promise.all([shows(page.text("Thinking…")), shows(page.button("Stop"))]);
  first.open();
  await page.reads(["Count", "One"]);
  await page.reload();
  await page.reads(["Count", "One"]);
  rest.open();
  await page.reload();
  await page.reads(["Count", "One two"]);
  await lacks(page.button("Stop"));
});

test("the server is killed in mid-reply: the widget says so, and the reply completes", async () => {
  const { page } = await site.chatIn([["Lost", forever], "Whole"]);
  await page.say("Go");
  await page.reads(["Go", "Lost"]);
  await site.stage.worker.kill();
  await shows(page.getByText("Reconnecting…"));
  await site.stage.worker.start();
  await page.reads(["Go", "Whole"]);
  await lacks(page.getByText("Reconnecting…"));
});

test("a message written offline is shown as unsent, and arrives once", async () => {
  const { page, chat } = await site.chatIn(["Hello"]);
  await shows(page.text("How can I help?"));
  await page.context().setOffline(true);
  site.stage.worker.network.goDown();
  await shows(page.getByText("You are offline"));
  await page.say("Hi");
  await shows(page.text("Not sent yet"));
  site.stage.worker.network.restore();
  await page.context().setOffline(false);
  await page.reads(["Hi", "Hello"]);
  expect(await chat.texts()).toEqual(["Hi", "Hello"]);
});

test("queued messages are visible, and can be taken back", async () => {
  const held = gate();
  const { page } = await site.chatIn([["One", held.wait], "Three"]);
  for (const text of ["A", "B", "C"]) await page.say(text);
  await expect.poll(() => page.text("Queued").count()).toBe(2);
  await page.button("Remove").first().click();
  await page.reads(["A", "One", "C"]);
  held.open();
  await page.reads(["A", "One", "C", "Three"]);
});

test("a failure says why and can be retried, and a rate limit has words of its own", async () => {
  const { page } = await site.chatIn([refuse(401, "No"), refuse(429, "Slow", { "retry-after": "600" }), "Fine"]);
  const logged = [];
  page.on("console", (message) => logged.push(message.text()));
  await page.say("Go");
  await shows(page.text("Something went wrong. Please try again."));
  expect(logged.join()).toContain("Check OPENAI_API_KEY");
  await page.evaluate(() => Perdure.configure({ debug: true }));
  await shows(page.log.getByText("Check OPENAI_API_KEY"));
  await page.press("Retry");
  await shows(page.log.getByText("too many requests"));
  await page.press("Retry");
  await page.reads(["Go", "Fine"]);
  await lacks(page.button("Retry"));
});

test("regenerate, edit, versions, copy and thumbs", async () => {
  const { page, chat } = await site.chatIn(["**One**", "Two", "Three"]);
  await page.say("Hi");
  await page.press("Regenerate");
  await page.reads(["Hi", "Two"]);
  await shows(page.button("Regenerate"));
  await page.press("Previous version");
  await page.reads(["Hi", "One"]);
  await page.press("Copy");
  await expect.poll(() => page.evaluate(() => navigator.clipboard.readText())).toBe("**One**");
  await page.press("Good reply");
  await shows(page.getByRole("button", { name: "Good reply", pressed: true }));
  expect((await chat.reply()).metadata.feedback).toEqual({ rating: "up" });

  await page.press("Edit");
  await page.getByRole("textbox", { name: "Edit" }).fill("Hello");
  await page.press("Save");
  await page.reads(["Hello", "Three"]);
  await shows(page.text("2 / 2"));
});

test("reasoning is folded, and tool cards go through their states", async () => {
  const [typing, working] = [gate(), gate()];
  const answers = [
    [think("Let me see."), call("work", { n: 1 }), typing.wait, call("missing")],
    [call("refund", { order: "A-7" }), call("refund", { order: "B-8" })],
    "Done",
  ];
  const { page, chat } = await site.chatIn(answers);
  const states = (wanted) => expect.poll(() => page.locator("[part~=tool] .state").allTextContents()).toEqual(wanted);
  chat.holdEffects(working.wait);
  await page.say("Go");
  await states(["Preparing"]);
  typing.open();
  await states(["Running", "Failed"]);
  working.open();

  await shows(page.getByRole("group", { name: "Refund" }).getByText("A-7"));
  await page.button("Approve").first().dblclick();
  await states(["Done", "Failed", "Done"]);
  await page.press("Deny");
  await states(["Done", "Failed", "Done", "Denied"]);
  expect(chat.effects().map(({ input }) => input)).toEqual([{ n: 1 }, { order: "A-7" }]);

  expect(await page.text("Let me see.").count()).toBe(0);
  await page.text("Reasoning").click();
  await shows(page.text("Let me see."));
});

test("starters and suggestions send their text", async () => {
  site.stage.provider.script("fast", ["Tell me more\nWhy?", ""]);
  const { page } = await site.chatIn(["Hello", "Because"], {
    attributes: 'data-agent="suggesting" data-starters="Hi|Help"',
  });
  await page.press("Hi");
  await page.press("Why?");
  await page.reads(["Hi", "Hello", "Why?", "Because"]);
  await lacks(page.button("Tell me more"));
});

test("several chats have titles and drafts of their own, and can be deleted", async () => {
  site.stage.provider.script("shared", ({ messages }) => `Re: ${messages.at(-1).content[0].text}`);
  const page = await site.visit({ attributes: 'data-agent="writer"' });
  await page.press("Open chat");
  await page.say("Rome");
  await page.reads(["Rome", "Re: Rome"]);
  await page.box.fill("Half a thought");
  await page.reload();
  await expect.poll(() => page.box.inputValue()).toBe("Half a thought");
  await page.reads(["Rome", "Re: Rome"]);

  await page.press("New chat");
  await page.reads([]);
  expect(await page.box.inputValue()).toBe("");
  await page.say("Oslo");
  await page.reads(["Oslo", "Re: Oslo"]);
  await page.press("Chats");
  await page.press("Delete: Oslo");
  await page.press("Delete for good: Oslo");
  await lacks(page.getByRole("button", { name: /^Oslo/ }));
  await page.getByRole("button", { name: /^Rome/ }).click();
  await page.reads(["Rome", "Re: Rome"]);
  expect(await page.box.inputValue()).toBe("Half a thought");
});

test("older messages load on scrolling up, and the view holds its place", async () => {
  const history = Array.from({ length: 120 }, (_, n) => ({ role: n % 2 ? "assistant" : "user", content: `Line ${n}` }));
  const before = (chat) => chat.ask(undefined, { messages: [...history, userMessage("last", "Hi")] });
  // The panel and its messages slide in, which would move what is measured.
  const { page } = await site.chatIn(["Hello"], { before, device: { reducedMotion: "reduce" } });
  await shows(page.text("Hello"));
  const top = await page.text("Line 72").evaluate((element) => {
    element.closest("[role=log]").scrollTop = 0;
    return element.getBoundingClientRect().top;
  });
  await page.text("Line 22").waitFor({ state: "attached" });
  expect(Math.abs((await page.text("Line 72").boundingBox()).y - top)).toBeLessThan(2);
  expect(await page.text("Line 21").count()).toBe(0);
});

const pixel = Buffer.from(
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==",
  "base64",
);

test("files are attached by button, paste and drop, and come back after a reload", async () => {
  const { page, chat } = await site.chatIn(["Seen"]);
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), page.press("Attach a file")]);
  await chooser.setFiles({ name: "dot.png", mimeType: "image/png", buffer: pixel });
  await page.box.evaluate((box) => {
    const holding = (name) => {
      const data = new DataTransfer();
      data.items.add(new File([`In ${name}`], name));
      return data;
    };
    box.dispatchEvent(new ClipboardEvent("paste", { clipboardData: holding("pasted.txt"), bubbles: true }));
    box.dispatchEvent(new DragEvent("drop", { dataTransfer: holding("dropped.txt"), bubbles: true }));
  });
  for (const name of ["dot.png", "pasted.txt", "dropped.txt"]) await shows(page.button(`Remove: ${name}`));
  await page.say("Look");
  await page.reads(["Look", "Seen"]);
  for (const content of ["data:image/png", "In pasted.txt", "In dropped.txt"])
    expect(JSON.stringify(chat.prompt())).toContain(content);

  await page.reload();
  await expect.poll(() => page.getByAltText("dot.png").evaluate((image) => image.naturalWidth)).toBe(1);
  const [download] = await Promise.all([page.waitForEvent("download"), page.press("pasted.txt")]);
  expect(Buffer.concat(await Array.fromAsync(await download.createReadStream())).toString()).toBe("In pasted.txt");
});

test("a message that is refused says why, and comes back into the composer", async () => {
  const { page, chat } = await site.chatIn(["Fine"]);
  await page
    .locator("input[type=file]")
    .setInputFiles({ name: "a.zip", mimeType: "application/zip", buffer: Buffer.from("PK\x03\x04\0") });
  await shows(page.button("Remove: a.zip"));
  await page.say("My long question");
  await shows(page.getByRole("alert").getByText("a.zip"));
  expect(await page.box.inputValue()).toBe("My long question");
  await page.press("Remove: a.zip");
  await page.press("Send");
  expect(textOf(await chat.reaches("completed"))).toBe("Fine");
});
