import { expect, test } from "vitest";
import { call, chatApi, lacks, newGuest, shows, useSite } from "../support/browser.ts";
import { ownKey } from "../support/provider/provider.ts";

const site = useSite();

async function open(answers, token = newGuest()) {
  const model = site.stage.provider.script("shared", answers);
  const page = await site.visit({
    attributes: 'data-agent="knowing" data-settings',
    setup: JSON.stringify(["identify", token]),
  });
  await page.press("Open chat");
  return { page, model, token, api: chatApi((path, init) => fetch(site.stage.worker.url + path, init), { token }) };
}

test("a fact told in one chat is in the next chat's prompt, and the person can see and delete it", async () => {
  const { page, model } = await open([call("remember", { fact: "Ann is vegetarian" }), "Noted", "Lentils", "Steak"]);
  const askInNewChat = async (answer) => {
    await page.press("New chat");
    await page.reads([]);
    await page.say("Dinner?");
    await page.reads(["Dinner?", answer]);
    return JSON.stringify(model.requests.at(-1).messages);
  };
  await page.say("I am vegetarian");
  await shows(page.text("Noted"));
  expect(await askInNewChat("Lentils")).toContain("Ann is vegetarian");
  await page.press("Settings");
  await page.press("Forget: Ann is vegetarian");
  await shows(page.getByText("Nothing yet."));
  expect(await askInNewChat("Steak")).not.toContain("vegetarian");
});

test("code computes from an attached CSV", async () => {
  const code =
    'files.read("sales.csv").trim().split("\\n").slice(1).reduce((sum, row) => sum + Number(row.split(",")[1]), 0)';
  const { page } = await open(({ messages }, index) =>
    index === 0 ? call("runCode", { code }) : `Total: ${JSON.parse(messages.at(-1).content).result}`,
  );
  await page.locator("input[type=file]").setInputFiles({
    name: "sales.csv",
    mimeType: "application/vnd.ms-excel",
    buffer: Buffer.from("item,n\r\ntea,40\r\ncake,2\r\n"),
  });
  await shows(page.button("Remove: sales.csv"));
  await page.say("Sum it");
  await shows(page.text("Total: 42"));
});

test("a key and a model from the settings view are used, and the key is not shown again", async () => {
  const chosen = site.stage.provider.script("chosen", ["Hello"]);
  const { page, api } = await open([]);
  await page.press("Settings");
  for (const [name, value] of [
    ["Your model key", ownKey],
    ["Model, with your key", "chosen"],
  ]) {
    await page.getByLabel(name, { exact: true }).fill(value);
    await page.getByLabel(name, { exact: true }).press("Enter");
  }
  await expect.poll(() => api.json("/api/me")).toMatchObject({ model: "chosen" });
  expect(await page.getByLabel("Your model key", { exact: true }).inputValue()).toBe("");

  await page.press("Back");
  await page.say("Hi");
  await page.reads(["Hi", "Hello"]);
  expect(chosen.requests[0].headers.get("authorization")).toContain(ownKey);
});

test("a page that the site reports can be searched, and is cited", async () => {
  const { page } = await open([call("searchViewed", { query: "words" }), "Found"]);
  await page.evaluate(() => Perdure.reportPage());
  await page.say("Where was it?");
  expect(await page.getByRole("link", { name: "Host page" }).getAttribute("href")).toBe(page.url());
});

test("chats are searched and renamed, and another device opens the one that was open", async () => {
  const { page, token, api } = await open(["About pasta", "About fjords"]);
  await page.say("Rome");
  await shows(page.text("About pasta"));
  await page.press("New chat");
  await page.reads([]);
  await page.say("Oslo");
  await shows(page.text("About fjords"));
  await page.press("Chats");
  await page.press("Rename: Rome");
  await page.getByRole("textbox", { name: "Rename" }).fill("Italy");
  await page.keyboard.press("Enter");
  await shows(page.button("Rename: Italy"));

  await page.getByRole("searchbox").fill("pasta");
  await lacks(page.button("Rename: Oslo"));
  await shows(page.button("Rename: Italy"));

  await expect.poll(async () => (await api.json("/api/me")).tabs.open).toHaveLength(2);
  await (await open([], token)).page.reads(["Oslo", "About fjords"]);
});
