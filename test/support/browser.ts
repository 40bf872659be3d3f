import { createServer } from "node:http";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, inject, onTestFinished } from "vitest";
import { listen } from "./listen.ts";
import { useStage } from "./stage.ts";

export * from "./stage.ts";

export const phone = { viewport: { width: 390, height: 780 }, isMobile: true, hasTouch: true };
export const shows = (locator) => locator.waitFor({ state: "visible" });
export const lacks = (locator) => locator.waitFor({ state: "hidden" });

/** A page, with the widget's controls by their accessible names. */
function withControls(page) {
  const button = (name) => page.getByRole("button", { name, exact: true });
  const box = page.getByRole("textbox", { name: "Message", exact: true });
  const log = page.getByRole("log");
  return Object.assign(page, {
    button,
    box,
    log,
    panel: page.locator("[part=panel]"),
    text: (text) => log.getByText(text, { exact: true }),
    press: (name) => button(name).last().click(),
    async say(text) {
      await box.fill(text);
      await box.press("Enter");
    },
    /** Waits until the bubbles and the replies' texts are exactly these. */
    reads: (texts) =>
      expect.poll(() => log.locator("[part=bubble], .reply > [part=markdown]").allTextContents()).toEqual(texts),
  });
}

/** Chromium, for the tests of one file. An uncaught error in a page fails its test. */
export function useBrowser() {
  let browser: Awaited<ReturnType<typeof chromium.launch>>;
  beforeAll(async () => {
    const args = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"];
    const microphone = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"];
    browser = await chromium.launch({ executablePath: inject("chromium"), args: [...args, ...microphone] });
  });
  afterAll(() => browser?.close());
  return async (options = {}) => {
    const context = await browser.newContext({ permissions: ["clipboard-read", "clipboard-write"], ...options });
    const errors = [];
    context.setDefaultTimeout(Number(process.env.TEST_PATIENCE_MS ?? 60_000));
    context.on("weberror", (error) => errors.push(error.error().message));
    onTestFinished(async () => {
      await context.close();
      expect(errors).toEqual([]);
    });
    const newTab = async () => Object.assign(withControls(await context.newPage()), { newTab, errors });
    return newTab();
  };
}

/** A site on a second origin that embeds the fixture Worker's widget, and a browser to visit it with. */
export function useSite() {
  const files = new Map();
  const site = { url: "", files, requests: [], stage: undefined, newPage: useBrowser(), embed, visit, chatIn };
  const server = createServer(({ url }, response) => {
    site.requests.push(url);
    const { body = "", type = "text/html", headers = {}, status = 200 } = files.get(url.split("?")[0]) ?? {};
    response.writeHead(status, { "content-type": `${type}; charset=utf-8`, ...headers }).end(body);
  });
  beforeAll(async () => {
    site.url = await listen(server);
  });
  afterAll(() => void server.close());
  site.stage = useStage(() => ({ ALLOWED_ORIGINS: site.url }));

  /** Publishes a page with the widget on it. `setup` is a function of the API, pushed before the script loads. */
  function embed(
    path,
    { chat = undefined, attributes = "", setup = undefined, head = "", body = "", headers = {}, html = "" } = {},
  ) {
    const calls = [chat && JSON.stringify(["identify", chat.token]), setup].filter(Boolean);
    files.set(`${path}.js`, { type: "text/javascript", body: `window.Perdure = [${calls}];` });
    const tag = `<script src="${site.stage.worker.url}/widget.js" ${attributes} ${chat ? `data-agent="${chat.agent}" data-chat-id="${chat.id}"` : ""} async></script>`;
    const viewport = '<meta name="viewport" content="width=device-width, initial-scale=1">';
    const content = `<main><h1>Host</h1><p id="words">Some words of the page</p>${body}</main>`;
    files.set(path, {
      headers,
      body: `<!doctype html><html lang="en" ${html}><title>Host page</title>${viewport}<script src="${path}.js"></script>${tag}${head}<body>${content}`,
    });
    return site.url + path;
  }

  async function visit(options = {}) {
    const page = await site.newPage(options.device);
    await page.goto(embed(`/${options.chat?.id ?? crypto.randomUUID()}`, options) + (options.query ?? ""));
    return page;
  }

  /** A new chat with these answers, in a widget that is open. */
  async function chatIn(answers, options = {}) {
    const chat = site.stage.chat(answers, { agent: options.agent ?? "in-page" });
    await options.before?.(chat);
    const page = await visit({ chat, ...options });
    await page.press("Open chat");
    await shows(page.box);
    return { chat, page };
  }

  return site;
}
