import { expect, test } from "vitest";
import { adoptGuest, listShares, revokeShare, shareChat } from "../../src/client/index.ts";
import { signToken } from "../../src/node.ts";
import { authSecret, gate, lacks, newGuest, shows, useSite } from "../support/browser.ts";

const site = useSite();
const tokenFor = (id, more = {}) => signToken({ secret: authSecret, id, ...more });

test("a guest who signs in in mid-reply keeps the chat, and the reply completes", async () => {
  const held = gate();
  site.stage.provider.script("shared", () => ["Half ", held.wait, "and whole"]);
  const page = await site.visit({ attributes: 'data-agent="writer"' });
  await page.press("Open chat");
  await page.say("As a guest");
  await page.reads(["As a guest", "Half "]);
  const token = await tokenFor("newcomer");
  await page.evaluate((token) => window.Perdure.identify(token), token);
  await expect.poll(() => held.arrivals).toBe(2);
  held.open();
  await page.reads(["As a guest", "Half and whole"]);
  expect((await site.stage.chat([], { token }).json("/api/chats")).chats).toMatchObject([{ title: "As a guest" }]);
  await page.evaluate(() => window.Perdure.identify(null));
  await page.reads([]);
});

test("the client moves any number of a guest's chats", async () => {
  const [guestToken, token] = [newGuest(), await tokenFor("collector")];
  const chats = Array.from({ length: 22 }, () => site.stage.chat([], { token: guestToken }));
  for (const chat of chats) await chat.command({ type: "add-message", message: "Kept" });
  await expect.poll(async () => (await chats[0].json("/api/chats")).chats).toHaveLength(22);
  const moved = await adoptGuest({ url: site.stage.worker.url, token, guestToken });
  expect(Object.values(moved).sort()).toEqual(chats.map(({ id }) => id).sort());
});

test("a member writes under their name, a viewer only watches, and a revoked share ends", async () => {
  const chat = site.stage.chat(["Hello", "Welcome, Ben"], { agent: "in-page" });
  const access = { url: chat.url, token: chat.token, chatId: chat.id };
  await chat.ask("Mine");
  const open = async (share) => {
    const page = await site.visit({
      attributes: `data-chat-id="${chat.id}" data-share="${(await shareChat({ ...access, ...share })).token}"`,
    });
    await page.press("Open chat");
    return page;
  };
  const [member, viewer] = [await open({ role: "member", name: "Ben <b>" }), await open({ role: "viewer" })];
  await member.say("Here I am");
  for (const page of [member, viewer]) {
    await page.reads(["Mine", "Hello", "Here I am", "Welcome, Ben"]);
    expect(await page.locator("[part=author]").allTextContents()).toEqual(["Owner", "Ben <b>"]);
  }
  expect(await member.button("Edit").count()).toBe(1);
  await Promise.all([lacks(viewer.box), lacks(viewer.button("Regenerate"))]);
  await revokeShare({ ...access, shareId: (await listShares(access))[0].id });
  await shows(member.getByText("You do not have access to this chat."));
});

test("when a socket's token expires, the widget gets a new one and goes on", async () => {
  const chat = site.stage.chat(["One", "Two"], { agent: "in-page", token: await tokenFor("renewer") });
  const page = await site.newPage();
  const closed = [];
  page.on("websocket", (socket) => socket.on("close", () => closed.push(socket)));
  let expiresInMs = 4000;
  await page.exposeFunction("freshToken", () => tokenFor("renewer", { expiresInMs }));
  await page.goto(site.embed("/renew", { chat, setup: "(widget) => widget.identify(() => freshToken())" }));
  await page.press("Open chat");
  await page.say("Before");
  await page.reads(["Before", "One"]);
  expiresInMs = 600_000;
  await expect.poll(() => closed.length).toBeGreaterThan(0);
  await page.say("After");
  await page.reads(["Before", "One", "After", "Two"]);
});
