import { expect, test } from "vitest";
import { call, gate, lacks, shows, useSite } from "../support/browser.ts";

const site = useSite();
const contextOf = (chat) =>
  JSON.parse(
    /\{.*\}/.exec(
      chat
        .prompt()
        .findLast(({ role }) => role === "user")
        .content.at(-1).text,
    )[0],
  );

test("a message carries the page's context, without the secrets in its address", async () => {
  const query = "?q=red+shoes&token=abc&ref=Zk3xP9qLm2Vt8RwYb5Nc7Hd1#access_token=abc&tab=2";
  const { page, chat } = await site.chatIn(["One", "Two"], {
    query,
    setup: (widget) => widget.setContext({ plan: "pro" }),
  });
  await page.locator("#words").click({ clickCount: 3 });
  await shows(page.button("Remove: Selected text"));
  await page.box.click();
  await page.say("What is this?");
  await page.reads(["What is this?", "One"]);
  const path = `/${chat.id}`;
  expect(contextOf(chat)).toEqual({
    url: `${site.url}${path}?q=red+shoes#tab=2`,
    path,
    title: "Host page",
    selection: "Some words of the page",
    plan: "pro",
    timeZone: expect.any(String),
    locale: "en",
  });
  expect(chat.prompt()[0].content).toBe(`The user is at ${path}`);

  await page.evaluate(() => Perdure.configure({ pageContext: false }));
  await page.say("And now?");
  await shows(page.text("Two"));
  expect(contextOf(chat)).toEqual({ plan: "pro", timeZone: expect.any(String), locale: "en" });
});

test("with three tabs open and then a reload, a page tool and an action run once, in the tab that asked", async () => {
  const setup = (widget) => {
    const note = (what) => {
      sessionStorage.ran = `${sessionStorage.ran ?? ""}${what};`;
      return "painted";
    };
    widget.registerTool("paint", { description: "Paints", execute: ({ colour }) => note(colour) });
    widget.registerAction("flash", ({ what }) => note(what));
  };
  const { page, chat } = await site.chatIn(
    [call("flash", { what: "price" }), call("paint", { colour: "red" }), "Finished", "Bye"],
    { setup },
  );
  const tabs = [page, await page.newTab(), await page.newTab()];
  for (const tab of tabs.slice(1)) await tab.goto(page.url()).then(() => tab.press("Open chat"));
  await page.say("Go");
  for (const tab of tabs) await shows(tab.text("Finished"));
  await page.reload();
  await page.say("Thanks");
  for (const tab of tabs) await shows(tab.text("Bye"));
  expect(await Promise.all(tabs.map((tab) => tab.evaluate(() => sessionStorage.ran)))).toEqual([
    "price;red;",
    undefined,
    undefined,
  ]);
  expect(chat.prompt(2).at(-1).content).toBe("painted");
});

test.each([
  ["runs in the approving tab", true, "Done"],
  ["says that it failed, in a tab that lacks it", false, "Failed"],
])("an action that is approved after the asking tab has closed %s", async (_, hasAction, label) => {
  const { page, chat } = await site.chatIn([call("checkOut"), "Finished"]);
  await page.say("Go");
  await shows(page.button("Approve"));
  const tab = await page.newTab();
  await tab.goto(page.url()).then(() => tab.press("Open chat"));
  await page.close();
  if (hasAction)
    await tab.evaluate(() => Perdure.registerAction("checkOut", () => sessionStorage.setItem("ran", "yes")));
  await tab.press("Approve");
  await chat.reaches("completed");
  await expect.poll(() => tab.evaluate(() => sessionStorage.ran)).toBe(hasAction ? "yes" : undefined);
  await shows(tab.text(label));
});

test("an action that loads a page in mid-reply: the panel opens there, and the reply goes on with that page's tool", async () => {
  const held = gate();
  const offering = (name) => `(widget) => widget.registerTool("where", { execute: () => "${name}" })`;
  const answers = [call("navigate", { path: "/second?tab=1" }), call("where"), ["Here", held.wait, " we are"]];
  const { page, chat } = await site.chatIn(answers, { setup: offering("first") });
  site.embed("/second", { chat, setup: offering("second") });
  await page.say("Go");
  await page.waitForURL(`${site.url}/second?tab=1`);
  await page.reads(["Go", "Here"]);
  held.open();
  await page.reads(["Go", "Here we are"]);
  expect(chat.prompt().at(-1).content).toBe("second");

  await page.goBack();
  await page.reads(["Go", "Here we are"]);
  expect([page.url(), site.requests.filter((url) => url === "/second?tab=1").length]).toEqual([
    `${site.url}/${chat.id}`,
    1,
  ]);
});

test("a tool that the new page lacks fails, rather than keep the run waiting", async () => {
  const setup = (widget) => widget.registerTool("where", { execute: () => "first" });
  const { page, chat } = await site.chatIn([call("navigate", { path: "/bare" }), call("where"), "Sorry"], { setup });
  site.embed("/bare", { chat });
  await page.say("Go");
  await chat.reaches("completed");
  expect(chat.prompt().at(-1).content).toContain("does not have this tool");
});

test("navigation goes through the host's router, and never to another origin", async () => {
  const setup = (widget) => widget.registerAction("navigate", ({ path }) => history.pushState(null, "", path));
  const away = ["//evil.test", "/\\evil.test", "https://evil.test", "javascript:alert(1)"].map((path) =>
    call("navigate", { path }),
  );
  const { page, chat } = await site.chatIn([[...away, call("navigate", { path: "/routed" })], "Finished"], { setup });
  await page.say("Go");
  await page.waitForURL(`${site.url}/routed`);
  await shows(page.text("Finished"));
  expect(site.requests).not.toContain("/routed");
  expect(chat.prompt().filter(({ content }) => String(content).includes("must be a path of this site"))).toHaveLength(
    4,
  );
});

test("refresh reloads the page once, and an outside link opens only when the person confirms", async () => {
  const url = `${site.url.replace("127.0.0.1", "localhost")}/outside`;
  const { page, chat } = await site.chatIn([call("refresh"), call("openLink", { url }), "Finished"]);
  await Promise.all([page.waitForEvent("load"), page.say("Go")]);
  await shows(page.text("Finished"));
  await shows(page.text(url));
  expect(site.requests).not.toContain("/outside");
  const [tab] = await Promise.all([
    page.context().waitForEvent("page"),
    page.getByRole("link", { name: "Open link" }).click(),
  ]);
  await tab.waitForURL(url);
  expect([
    await tab.evaluate(() => window.opener),
    site.requests.filter((path) => path === `/${chat.id}`).length,
  ]).toEqual([null, 2]);
});

test("the host draws parts with its own DOM and styles, and a renderer can answer a client tool", async () => {
  const setup = (widget) => {
    widget.registerRenderer("weather", ({ data }, { element, signal }) => {
      element.className = "weather";
      element.textContent = `${data.degrees} degrees`;
      signal.onabort = () => document.body.classList.add("cleaned");
    });
    widget.registerRenderer("locate", ({ state }, { respond }) => {
      if (state !== "input-available") return false;
      return Object.assign(document.createElement("button"), {
        textContent: "I am in Rome",
        onclick: () => respond("Rome"),
      });
    });
  };
  const head = "<style>.weather { color: rgb(1, 2, 3) }</style>";
  const { page, chat } = await site.chatIn([call("search"), call("locate"), "Ciao", "Anew"], { setup, head });
  await page.say("Go");
  expect(await page.getByText("21 degrees").evaluate((element) => getComputedStyle(element).color)).toBe(
    "rgb(1, 2, 3)",
  );
  await page.press("I am in Rome");
  await shows(page.text("Ciao"));
  await lacks(page.button("I am in Rome"));
  expect(chat.prompt().at(-1).content).toBe("Rome");
  await page.press("Regenerate");
  await page.locator("body.cleaned").waitFor();
  expect(await page.locator(".weather").count()).toBe(0);
});

test("a renderer that throws leaves the usual card", async () => {
  const setup = (widget) => widget.registerRenderer("weather", (part) => part.no.such.field);
  const { page } = await site.chatIn([call("search"), "Finished"], { setup });
  await page.say("Go");
  await page.text("Weather").click();
  await Promise.all([shows(page.text("21")), shows(page.text("Finished"))]);
  expect(page.errors.splice(0).length).toBeGreaterThan(0);
});
