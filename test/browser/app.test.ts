import { afterAll, beforeAll, expect, test } from "vitest";
import { evaluate } from "../../src/app/evaluate.ts";
import { shows, useBrowser } from "../support/browser.ts";
import { startWrangler } from "../support/worker-process.ts";

// The Worker of this repository, as `npm start` runs it: no account, no key.

const newPage = useBrowser();
let worker: Awaited<ReturnType<typeof startWrangler>>;
beforeAll(async () => {
  worker = await startWrangler();
});
afterAll(() => worker?.close());

test("the first page chats with tools, and a reply outlives a reload and a kill", async () => {
  const page = await newPage();
  const response = await page.goto(worker.url);
  expect(response.headers()["content-security-policy"]).toMatch(/default-src 'self'.*frame-ancestors 'self'/);
  await shows(page.getByText("not a language model"));
  await page.press("What is 17.5 * (3 + 9)?");
  await shows(page.text("result: 210"));
  await page.say("Count down from 6");
  await shows(page.log.getByText("s left"));
  await page.reload();
  await shows(page.text("result: 210"));
  await worker.restart();
  await shows(page.log.getByText("6 s have passed"));
});

test("the demo site shows navigation, a page tool, a custom card and an approval", async () => {
  const page = await newPage();
  await page.goto(`${worker.url}/demo`);
  await page.getByRole("button", { name: /^Navigation/ }).click();
  await page.waitForURL("**/demo/coffees");
  await page.say("Add 2 Ethiopia to my cart");
  await expect.poll(() => page.textContent("#cart")).toBe("2");
  await shows(page.log.getByText("Bags in the cart: 2"));
  await page.say("Where is order 1042?");
  await shows(page.locator(".order-card").getByText("Shipped"));
  await page.say("Refund order 1017");
  await page.press("Approve");
  await shows(page.log.getByText("€13.50 would be refunded"));
});

test("the calculator keeps to the rules of arithmetic", () => {
  expect(["2+3*4", "2^3^2", "-2^2", "8/4/2", "0.1+0.2", "2*-(1-4)"].map(evaluate)).toEqual([14, 512, -4, 1, 0.3, 6]);
  for (const expression of ["2+", "(1", "1 2", "1/0", "alert(1)"]) expect(() => evaluate(expression)).toThrow();
});
