import { expect, test } from "vitest";
import { adminToken, shows, useBrowser, useStage } from "../support/browser.ts";
import { turnstileSecret } from "../support/turnstile.ts";

// The fixture is also mounted at /support.
const stage = useStage(() => ({ TURNSTILE_SITE_KEY: "site-key", TURNSTILE_SECRET: turnstileSecret }));
const newPage = useBrowser();

const turnstileScript = `window.turnstile = {
  render(element, { sitekey, callback }) {
    const button = element.appendChild(document.createElement("button"));
    button.textContent = "I am a person";
    button.onclick = () => callback(sitekey === "site-key" ? "solved-" + Math.random() : "wrong");
    return "widget-1";
  },
  remove() {},
};`;

test("under a prefix, a guest passes Turnstile, and the page, its files and the console all work", async () => {
  const page = await newPage();
  const paths = [];
  page.on(
    "request",
    (request) => request.url().startsWith(stage.worker.url) && paths.push(new URL(request.url()).pathname),
  );
  await page.route("https://challenges.cloudflare.com/**", (route) =>
    route.fulfill({ contentType: "text/javascript", body: turnstileScript }),
  );
  stage.provider.script("shared", ["A **list**"]);
  await page.goto(`${stage.worker.url}/support`);
  await page.locator("perdure-chat").evaluate((element) => element.setAttribute("agent", "writer"));
  await shows(page.box);
  await page
    .locator("input[type=file]")
    .setInputFiles({ name: "list.txt", mimeType: "text/plain", buffer: Buffer.from("Milk") });
  await shows(page.getByText("list.txt"));
  await page.say("Read it");
  await page.press("I am a person");
  await page.reads(["Read it", "A list"]);
  const saved = page.waitForEvent("download");
  await page.press("list.txt");
  expect((await saved).suggestedFilename()).toBe("list.txt");

  await page.goto(`${stage.worker.url}/support/admin`);
  await page.getByLabel("Your name").fill("Ann");
  await page.getByLabel("Token").fill(adminToken);
  await page.press("Sign in");
  await page.getByRole("link", { name: "Chats" }).click();
  await page.getByRole("link", { name: /Read it/ }).click();
  await page.reads(["Read it", "A list"]);
  expect(paths.filter((path) => !path.startsWith("/support"))).toEqual([]);
});
