import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { call, gate, useSite } from "../support/browser.ts";
import { launch } from "./drivers.ts";

const site = useSite();
const root = 'document.querySelector("perdure-widget").shadowRoot';

describe.each(["chromium", "firefox", "webkit"])("%s", (name) => {
  let browser: Awaited<ReturnType<typeof launch>>;
  beforeAll(async () => {
    browser = await launch(name);
  });
  afterAll(() => browser?.close());

  async function open(chat) {
    const tab = await browser.newTab();
    onTestFinished(tab.close);
    const run = (script) => tab.run(script).catch(() => undefined);
    const press = async (selector) => {
      const centre = `(({ x, y, width, height }) => width && [x + width / 2, y + height / 2])(${root}.querySelector(${JSON.stringify(selector)}).getBoundingClientRect())`;
      await expect
        .poll(() => run(`${root}.getAnimations().every((one) => one.effect.getTiming().iterations > 1) && ${centre}`))
        .toBeTruthy();
      await tab.click(...(await tab.run(centre)));
    };
    await tab.goto(site.embed(`/${chat.id}`, { chat }));
    await press(".launcher");
    return {
      ...tab,
      press,
      say: (text) => press(".composer textarea").then(() => tab.type(`${text}\n`)),
      has: (script, value) => expect.poll(() => run(script)).toEqual(value),
      reads: (texts) =>
        expect
          .poll(() =>
            run(
              `[...${root}.querySelectorAll("[part=bubble], .reply > [part=markdown]")].map((one) => one.textContent)`,
            ),
          )
          .toEqual(texts),
    };
  }

  test("a reply streams, outlasts a reload in its middle, and shows in a second tab", async () => {
    const rest = gate();
    const chat = site.stage.chat([["**Half** ", rest.wait, "of $x^2$"]]);
    const first = await open(chat);
    await first.say("Go");
    await first.reads(["Go", "Half "]);
    await first.reload();
    await first.reads(["Go", "Half "]);
    const second = await open(chat);
    rest.open();
    for (const tab of [second, first]) await tab.reads(["Go", "Half of x2"]);
  });

  test("a file is attached, a call approved, and the agent opens another page", async () => {
    const chat = site.stage.chat([call("refund"), call("navigate", { path: `/next-${name}` }), "Here"]);
    site.embed(`/next-${name}`, { chat });
    const tab = await open(chat);
    await tab.press(".composer textarea");
    await tab.run(`((input, data) => {
      data.items.add(new File(["Milk"], "list.txt", { type: "text/plain" }));
      input.files = data.files;
      return input.dispatchEvent(new Event("change"));
    })(${root}.querySelector("input[type=file]"), new DataTransfer())`);
    await tab.has(`${root}.querySelector(".composer .chip").textContent`, "list.txt");
    await tab.say("Refund");
    await tab.press("[part~=approval] .primary");
    await tab.has("location.pathname", `/next-${name}`);
    await tab.reads(["Refund", "Here"]);
    expect([JSON.stringify(chat.prompt(0)).includes("Milk"), chat.effects().length]).toEqual([true, 1]);
  });

  test("text that is selected in mid-reply stays where it is", async () => {
    const rest = gate();
    const chat = site.stage.chat([["Chosen", rest.wait, "\n\nMore".repeat(40)]]);
    const tab = await open(chat);
    await tab.say("Go");
    await tab.reads(["Go", "Chosen"]);
    await tab.run(
      `((text) => getSelection().setBaseAndExtent(text, 0, text, 4) ?? true)(${root}.querySelector(".markdown p").firstChild)`,
    );
    rest.open();
    await tab.has(`${root}.querySelectorAll(".markdown p").length`, 41);
    await tab.has(`!!${root}.querySelector(".latest")`, true);
    expect(await tab.run(`${root}.querySelector(".log").scrollTop`)).toBe(0);
  });
});
