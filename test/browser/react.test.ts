import { build } from "esbuild";
import { beforeAll, expect, test } from "vitest";
import { call, gate, useSite } from "../support/browser.ts";

const site = useSite();

beforeAll(async () => {
  const { outputFiles } = await build({
    entryPoints: ["test/fixture/react-page.tsx"],
    bundle: true,
    write: false,
    format: "esm",
    jsx: "automatic",
  });
  site.files.set("/react.js", { type: "text/javascript", body: outputFiles[0].text });
  site.files.set("/react", { body: '<!doctype html><div></div><script type="module" src="/react.js"></script>' });
});

async function open({ url, id, token }) {
  const page = await site.newPage();
  await page.goto(`${site.url}/react?${new URLSearchParams({ url, id, token })}`);
  return Object.assign(page, { says: (selector, text) => expect.poll(() => page.textContent(selector)).toBe(text) });
}

test("useChat on another origin sends, approves, and resumes after a reload", async () => {
  const held = gate();
  const chat = site.stage.chat([call("refund"), ["One", held.wait, " two"]]);
  const page = await open(chat);
  await page.press("Chat");
  await page.press("Approve");
  await page.says("#chat", "streaming|Hi|One");
  await page.reload();
  await page.says("#chat", "streaming|Hi|One");
  held.open();
  await page.says("#chat", "ready|Hi|One two");
  expect([await chat.texts(), chat.effects().length]).toEqual([["Hi", "One two"], 1]);
});

test("useCompletion and useObject stream", async () => {
  const [telling, planning] = [gate(), gate()];
  site.stage.provider.script("shared", [
    ["Once", telling.wait, " upon"],
    ['{"city":"Ro', planning.wait, 'me","days":3}'],
  ]);
  const page = await open(site.stage.chat([]));
  await page.press("Complete");
  await page.says("#completion", "Once");
  telling.open();
  await page.says("#completion", "Once upon");
  await page.press("Plan");
  await page.says("#object", '{"city":"Ro"}');
  planning.open();
  await page.says("#object", '{"city":"Rome","days":3}');
});
