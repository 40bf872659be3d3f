import { globSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { bundle } from "../../web/bundle.ts";
import { english } from "../../web/panel/strings.ts";
import { call, gate, lacks, phone, shows, useSite } from "../support/browser.ts";

const site = useSite();

const dialogs = {
  Bootstrap: `import { Modal } from "bootstrap/dist/js/bootstrap.bundle.js";
    document.body.insertAdjacentHTML("beforeend", '<div class="modal"><div class="modal-dialog"><input aria-label="Own"></div></div>');
    new Modal(document.querySelector(".modal")).show();`,
  Radix: `import * as Dialog from "@radix-ui/react-dialog";
    import { createElement as h } from "react";
    import { createRoot } from "react-dom/client";
    const content = h(Dialog.Content, { "aria-describedby": undefined }, h(Dialog.Title, {}, "Mine"), h("input", { "aria-label": "Own" }));
    createRoot(document.body.appendChild(document.createElement("div"))).render(h(Dialog.Root, { defaultOpen: true }, h(Dialog.Portal, {}, h(Dialog.Overlay), content)));`,
};

test.each(Object.keys(dialogs))(
  "with a %s dialog open, typing goes into the chat, and the dialog stays",
  async (name) => {
    const page = await site.visit({ chat: site.stage.chat(["Hello"]) });
    await page.addScriptTag({ content: await bundle({ stdin: { contents: dialogs[name], resolveDir: "test" } }) });
    const own = page.getByLabel("Own");
    await own.click();
    await page.press("Open chat");
    await own.click();
    await page.box.click();
    await page.keyboard.type("Hi\n");
    await page.reads(["Hi", "Hello"]);
    expect([await own.isVisible(), await own.inputValue()]).toEqual([true, ""]);
  },
);

test("each language has every text, with the same placeholders", () => {
  const placeholders = (strings) =>
    Object.fromEntries(Object.entries(strings).map(([key, text]) => [key, text.match(/\{\w+\}/g)]));
  const files = globSync("web/locales/*.json");
  expect(files.length).toBeGreaterThanOrEqual(12);
  for (const file of files)
    expect(placeholders(JSON.parse(readFileSync(file, "utf8"))), file).toEqual(placeholders(english));
});

test("the panel speaks the page's language, and so tells the model; its look is the site's", async () => {
  const chat = site.stage.chat(["أهلاً"]);
  const attributes = `data-locale="ar-EG" data-strings='{"send":"Go"}' data-logo="/logo.svg" data-notice="See [terms](/terms)"`;
  const page = await site.visit({ chat, attributes, html: 'style="background: #111"' });
  await page.locator(".launcher").click();
  await page.getByRole("textbox", { name: "الرسالة" }).fill("مرحبا");
  await page.press("Go");
  await shows(page.text("أهلاً"));
  await shows(page.getByRole("link", { name: "terms" }));
  const look = () =>
    page.panel.evaluate((panel) => [
      panel.lang,
      panel.dir,
      panel.classList.contains("dark"),
      panel.querySelector("img").getAttribute("src"),
    ]);
  expect([await look(), JSON.stringify(chat.prompt()).includes("ar-EG")]).toEqual([
    ["ar", "rtl", true, "/logo.svg"],
    true,
  ]);
  await page.evaluate(() => Object.assign(document.documentElement.style, { background: "oklch(0.98 0 0)" }));
  await expect.poll(async () => (await look())[2]).toBe(false);
});

test("on a phone, Return is a new line, targets are 44 px, a photo is scaled down, and HEIC is refused at once", async () => {
  const { chat, page } = await site.chatIn(["Nice"], { device: { ...phone, reducedMotion: "reduce" } });
  const noise = await page.evaluate(() => {
    const canvas = Object.assign(document.createElement("canvas"), { width: 3000, height: 1500 });
    const pixels = new ImageData(3000, 1500);
    for (let at = 0; at < pixels.data.length; at++) pixels.data[at] = at % 4 === 3 ? 255 : Math.random() * 256;
    canvas.getContext("2d").putImageData(pixels, 0, 0);
    return canvas.toDataURL().split(",")[1];
  });
  const photo = { name: "photo.png", mimeType: "image/png", buffer: Buffer.from(noise, "base64") };
  await page
    .locator("input[type=file]")
    .setInputFiles([photo, { name: "a.heic", mimeType: "image/heic", buffer: Buffer.from("ftypheic") }]);
  await shows(page.getByText(/a.heic.*JPEG/));
  await shows(page.getByText("photo.jpg"));
  await page.say("One");
  expect(await page.box.inputValue()).toBe("One\n");
  await page.press("Send");
  await shows(page.button("Regenerate"));
  const { size } = await (await chat.request((await chat.snapshot()).messages[0].parts[0].url)).blob();
  expect([photo.buffer.length > 12e6, size < 3e6]).toEqual([true, true]);
  const small = await page.panel
    .locator("button:visible")
    .evaluateAll((all) =>
      all.filter((one) => Math.min(one.offsetWidth, one.offsetHeight) < 44).map((one) => one.ariaLabel),
    );
  expect(small).toEqual([]);
});

test("on a phone, a page that the agent opens is not covered, and the launcher shows the reply", async () => {
  const { chat, page } = await site.chatIn([call("navigate", { path: "/second" }), "Here it is"], { device: phone });
  site.embed("/second", { chat });
  await page.box.fill("Show me");
  await page.press("Send");
  await page.waitForURL(/second/);
  await shows(page.locator(".launcher.unread"));
  await lacks(page.panel);
  await page.press("Here it is");
  await shows(page.panel);
  await page.goBack();
  await shows(page.button("Open chat"));
});

test("a reply that comes after the panel was closed and the page left is marked unread", async () => {
  const rest = gate();
  const { chat, page } = await site.chatIn([[rest.wait, "Late"]]);
  await page.say("Go");
  await chat.reaches("running");
  await page.press("Close chat");
  await page.goto(site.embed("/later", { chat }));
  rest.open();
  await shows(page.locator(".launcher.unread"));
});

test("the script works as a module, and something shows while the panel's code is slow", async () => {
  const slow = gate();
  const page = await site.visit({ chat: site.stage.chat(["Hello"]), attributes: 'type="module"' });
  await page.route(/widget-panel/, (route) => slow.wait().then(() => route.continue()));
  await page.press("Open chat");
  await shows(page.locator(".launcher[aria-busy=true]"));
  slow.open();
  await page.say("Hi");
  await page.reads(["Hi", "Hello"]);
});

test("when identify's function fails, the last person's chat is cleared", async () => {
  const { page } = await site.chatIn(["Secret"]);
  await page.say("Hi");
  await page.reads(["Hi", "Secret"]);
  await page.evaluate(() => window.Perdure.identify(() => Promise.reject(new Error("Signed out"))));
  await expect.poll(() => page.panel.textContent()).not.toContain("Secret");
});

test("on the full page, a chat has an address and a title, is marked when it waits, and is shared and exported", async () => {
  site.stage.provider.script("shared", [call("refund")]);
  const page = await site.newPage();
  await page.goto(`${site.stage.worker.url}/support/`);
  await page.locator("perdure-chat").evaluate((element) => element.setAttribute("agent", "stateless"));
  await expect.poll(() => page.box.evaluate((box) => box.matches(":focus"))).toBe(true);
  await page.say("Kettles");
  await shows(page.getByRole("button", { name: /^Kettles.*Waiting/ }));
  expect([await page.title(), page.url()]).toEqual(["Kettles · Perdure", expect.stringContaining("#chat=")]);
  await page.press("New chat");
  await expect.poll(() => page.url()).not.toContain("#");
  await page.goBack();
  await shows(page.text("Kettles"));
  const saved = page.waitForEvent("download");
  await page.press("Export");
  expect(readFileSync(await (await saved).path(), "utf8")).toContain("Kettles");

  await page.press("Share");
  const friend = await site.newPage();
  await friend.goto(await page.getByRole("textbox", { name: "Share" }).inputValue());
  await shows(friend.text("Kettles"));
  await page.press("Stop sharing");
  await shows(friend.getByText("You do not have access"));
});
