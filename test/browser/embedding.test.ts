import { SignJWT } from "jose";
import { expect, test } from "vitest";
import { authSecret, gate, lacks, shows, useSite } from "../support/browser.ts";

const site = useSite();
const styleOf = (locator, ...names) =>
  locator.evaluate((element, names) => names.map((name) => getComputedStyle(element)[name]), names);

test("until it is opened, the widget is one small script: no socket, no API call; and it never sets a cookie", async () => {
  const page = await site.newPage();
  const asked = [];
  page.on(
    "request",
    (request) => request.url().startsWith(site.stage.worker.url) && asked.push(new URL(request.url()).pathname),
  );
  page.on("websocket", () => asked.push("socket"));
  await page.goto(site.embed("/quiet"), { waitUntil: "networkidle" });
  await shows(page.button("Open chat"));
  expect(asked).toEqual(["/widget.js"]);
  await page.press("Open chat");
  await expect.poll(() => asked).toEqual(["/widget.js", "/widget-panel.js", "socket", "/health"]);
  expect(await page.context().cookies()).toEqual([]);
});

test("calls made before the script has loaded are not lost, and the API's events follow", async () => {
  const held = gate();
  const chat = site.stage.chat([[held.wait, "Hello"]]);
  const setup = (widget) => {
    window.heard = [];
    for (const name of ["open", "close", "send", "reply"])
      widget.on(name, (detail) => heard.push(detail?.text ?? detail?.message.metadata.status ?? name));
  };
  const page = await site.visit({ chat, setup: `${setup}, ["send", "Hi"]` });
  await page.reads(["Hi"]);
  await expect.poll(() => page.evaluate(() => heard)).toEqual(["open", "Hi"]);
  await page.evaluate(() => Perdure.push(["close"]));
  held.open();
  await shows(page.locator(".launcher.unread"));
  expect(await page.evaluate(() => heard)).toEqual(["open", "Hi", "close", "completed"]);

  await page.evaluate(() => Perdure.destroy());
  expect(await page.evaluate(() => [document.querySelector("perdure-widget"), window.Perdure])).toEqual([
    null,
    undefined,
  ]);
  await page.addScriptTag({ url: `${chat.url}/widget.js` });
  await page.press("Open chat");
  await shows(page.box);
});

test("identify changes the person, and nothing of one shows to the next", async () => {
  site.stage.provider.script("shared", ["Hello Ann"]);
  const sign = (sub) =>
    new SignJWT({ sub, exp: 9_999_999_999 })
      .setProtectedHeader({ alg: "HS256" })
      .sign(new TextEncoder().encode(authSecret));
  const page = await site.visit({ attributes: 'data-agent="writer"' });
  const become = async (sub) => page.evaluate((token) => Perdure.identify(async () => token), await sign(sub));
  await page.press("Open chat");
  await become("ann");
  await page.evaluate(() => Perdure.send("Hi"));
  await page.reads(["Hi", "Hello Ann"]);
  await page.box.fill("Private");
  await become("bob");
  await page.reads([]);
  expect(await page.box.inputValue()).toBe("");
  await become("ann");
  await page.reads(["Hi", "Hello Ann"]);
  expect(await page.box.inputValue()).toBe("Private");
});

test("<perdure-chat> sits in the page, and follows its attributes", async () => {
  const chat = site.stage.chat(["Hello"]);
  const page = await site.visit({
    chat,
    attributes: 'data-launcher="false"',
    body: '<perdure-chat heading="Help desk" style="width: 500px; height: 400px"></perdure-chat>',
  });
  await page.say("Hi");
  await page.reads(["Hi", "Hello"]);
  expect(await page.getByRole("region", { name: "Help desk" }).boundingBox()).toMatchObject({
    width: 500,
    height: 400,
  });
  await lacks(page.button("Open chat"));

  await page.locator("perdure-chat").evaluate((element) => {
    element.setAttribute("theme", "dark");
    document.body.append(element);
  });
  await expect.poll(() => styleOf(page.panel, "colorScheme")).toEqual(["dark"]);
  await page.reads(["Hi", "Hello"]);
});

test("a docked panel makes room for itself, and gives it back", async () => {
  const { page } = await site.chatIn([], { attributes: 'data-layout="docked"', device: { reducedMotion: "reduce" } });
  const pageWidth = async () => (await page.locator("html").boundingBox()).width;
  expect(await page.panel.boundingBox()).toEqual({ x: 880, y: 0, width: 400, height: 720 });
  await expect.poll(pageWidth).toBe(880);
  await page.press("Close chat");
  await expect.poll(pageWidth).toBe(1280);
});

test("themes follow the system, and variables, parts and strings restyle the widget", async () => {
  const head = "<style>:root { --perdure-accent: rgb(0, 100, 0) } ::part(heading) { color: rgb(9, 9, 9) }</style>";
  const attributes = `data-strings='{"send":"أرسل"}'`;
  const { page } = await site.chatIn(["مرحبا"], {
    head,
    attributes,
    html: 'dir="rtl"',
    device: { reducedMotion: "reduce" },
  });
  await page.box.fill("أهلا");
  await page.press("أرسل");
  await page.reads(["أهلا", "مرحبا"]);
  expect(await styleOf(page.locator("[part=bubble]"), "backgroundColor")).toEqual(["rgb(0, 100, 0)"]);
  expect(await styleOf(page.locator("[part=heading]"), "color")).toEqual(["rgb(9, 9, 9)"]);
  expect(await styleOf(page.panel, "direction", "left", "animationName", "colorScheme")).toEqual([
    "rtl",
    "20px",
    "none",
    "light",
  ]);
  await page.emulateMedia({ colorScheme: "dark" });
  await expect.poll(() => styleOf(page.panel, "colorScheme")).toEqual(["dark"]);
});

test("under a strict CSP with Trusted Types and aggressive CSS, it is styled and works, and the page is unchanged", async () => {
  const worker = site.stage.worker.url;
  const policy = `default-src 'none'; script-src 'self' ${worker}; style-src 'self'; connect-src ${worker} ${worker.replace("http", "ws")}; require-trusted-types-for 'script'; trusted-types 'none'`;
  const rules =
    "font: italic 40px/4 serif; color: red; text-transform: uppercase; letter-spacing: 9px; margin: 9px; transform: scale(0.9); overflow: hidden; pointer-events: none";
  site.files.set("/harsh.css", {
    type: "text/css",
    body: `html { font-size: 5px } html * { ${rules.replaceAll(";", " !important;")} !important }`,
  });
  const setup = () =>
    addEventListener("securitypolicyviolation", (event) => reportError(new Error(event.violatedDirective)));
  const chat = site.stage.chat(["| a |\n|--:|\n| 1 |\n\n```js\ncode\n```\n\nHello"]);
  const page = await site.visit({
    chat,
    setup,
    headers: { "content-security-policy": policy },
    head: '<link rel="stylesheet" href="/harsh.css">',
  });
  const host = () =>
    page.evaluate(() => [
      document.head.outerHTML,
      document.body.outerHTML,
      JSON.stringify(document.body.getBoundingClientRect()),
    ]);
  const before = await host();
  await page.press("Open chat");
  await page.say("Hi");
  expect(await styleOf(page.text("Hello"), "fontSize", "fontStyle", "textTransform", "color")).toEqual([
    "14.5px",
    "normal",
    "none",
    "rgb(26, 26, 33)",
  ]);
  await expect.poll(() => page.panel.boundingBox()).toEqual({ x: 860, y: 20, width: 400, height: 680 });
  expect(await host()).toEqual(before);
});

test("with storage that throws and the script in the head twice, there is one working widget", async () => {
  site.stage.provider.script("shared", ["Hello"]);
  const page = await site.newPage();
  await page.addInitScript(() => {
    for (const name of ["localStorage", "sessionStorage"])
      Object.defineProperty(window, name, { get: () => null.blocked });
  });
  const tag = `<script src="${site.stage.worker.url}/widget.js" data-agent="writer"></script>`;
  site.files.set("/twice", { body: `<!doctype html><head>${tag}${tag}</head><body>Host</body>` });
  await page.goto(`${site.url}/twice`);
  await page.press("Open chat");
  await page.say("Hi");
  await page.reads(["Hi", "Hello"]);
  expect(await page.locator("perdure-widget").count()).toBe(1);
});

test("an origin that is not allowed gets a console message that names the setting", async () => {
  const page = await site.newPage();
  const logged = page.waitForEvent("console", (message) => message.text().includes("ALLOWED_ORIGINS"));
  await page.goto(site.embed("/foreign").replace("127.0.0.1", "localhost"));
  await page.press("Open chat");
  expect((await logged).text()).toContain(new URL(page.url()).origin);
  await shows(page.getByRole("alert"));
});
