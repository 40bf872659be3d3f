import { shows } from "./browser.ts";
import { adminToken } from "./stage.ts";

/** The console in a browser of its own, signed in under this name. */
export async function openConsole(site, name = "Ann", device = {}) {
  const page = await site.newPage({ reducedMotion: "reduce", ...device });
  await page.goto(`${site.stage.worker.url}/admin/`);
  await page.getByLabel("Your name").fill(name);
  await page.getByLabel("Token").fill(adminToken);
  await page.press("Sign in");
  await shows(page.getByRole("heading", { name: "Inbox" }));
  return Object.assign(page, { follow: (name) => page.getByRole("link", { name }).first().click() });
}
