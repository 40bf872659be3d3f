import { cpSync, globSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { marked } from "marked";
import { expect, onTestFinished, test } from "vitest";
import { violationsIn } from "../support/axe.ts";
import { adminToken, call, shows, useSite } from "../support/browser.ts";
import { openConsole } from "../support/console.ts";
import { perdure } from "../support/perdure-command.ts";

const site = useSite();
const sync = (args, cwd?) => perdure(["knowledge", "sync", ...args, "--url", site.stage.worker.url], adminToken, cwd);
const search = async (query) =>
  (await site.stage.chat([], { token: adminToken }).json(`/api/knowledge?limit=5&q=${query}`)).results;

function publishDocs() {
  const paths = globSync("docs/*.md").map((path) => `/${path.replace(".md", "")}`);
  const nav = [...paths, "/docs/private", "/elsewhere", "https://example.invalid/docs/"].map(
    (path) => `<a href="${path}">Navigationword</a>`,
  );
  const page = (title, main) => ({
    body: `<!doctype html><title>${title}</title><nav>${nav.join("")}</nav><main>${main}</main><script>scriptword()</script>`,
  });
  for (const path of paths) {
    const html = marked(readFileSync(`.${path}.md`, "utf8").replace(/\]\([\w/.-]+\.md/g, "]("));
    site.files.set(
      path,
      page(
        path,
        html.replace(/<h2>(\w+)</g, (_, word) => `<h2 id="${word.toLowerCase()}">${word}<`),
      ),
    );
  }
  site.files.set("/docs/", page("Manual", "The manual"));
  site.files.set("/robots.txt", { type: "text/plain", body: "User-agent: *\nDisallow: /docs/private" });
  return { page, count: paths.length + 1 };
}

test("the project's docs are synced from a site and cited in the widget; a second sync uploads one page and prunes one", async () => {
  const { page, count } = publishDocs();
  const source = `${site.url}/docs/`;
  expect((await sync([source, "--dry-run"])).output).toMatch(
    new RegExp(`${count} to upload.*writes about [\\d,]+ rows`),
  );
  expect(await search("retention")).toEqual([]);
  expect(await sync([source])).toMatchObject({ status: 0 });
  expect(site.requests.filter((path) => /private|elsewhere/.test(path))).toEqual([]);
  expect(
    [await search("navigationword"), await search("scriptword")].flat().filter(({ text }) => /nword|tword/.test(text)),
  ).toEqual([]);

  const cite = ({ messages }) => {
    if (messages.at(-1).role !== "tool")
      return call("searchKnowledge", { query: "When does an idle chat expire? Retention" });
    return `After 30 days, [by the manual](${JSON.parse(messages.at(-1).content)[0].url}).`;
  };
  const { page: visitor } = await site.chatIn(cite, { agent: "reader" });
  await visitor.say("When does a chat expire?");
  expect(await visitor.log.getByRole("link", { name: /by the manual/ }).getAttribute("href")).toMatch(
    /\/docs\/limits#retention$/,
  );

  site.files.set("/docs/voice", page("Voice", "Calls are answered by parrots."));
  site.files.set("/docs/github", { status: 404 });
  const { output } = await sync([source, "--prune"]);
  expect(output).toContain(`1 to upload, ${count - 2} unchanged, 1 to prune`);
  expect(await search("parrots")).toMatchObject([{ title: "Voice" }]);

  site.files.set("/docs/voice", { status: 500 });
  site.files.set("/docs/mcp", { status: 404 });
  expect(await sync([source, "--prune"])).toMatchObject({ status: 1, output: expect.stringContaining("0 to prune") });
  site.files.set("/sitemap.xml", {
    type: "text/xml",
    body: `<urlset><url><loc>${site.url}/elsewhere</loc></url></urlset>`,
  });
  site.files.set("/elsewhere", page("Other", "Llamas are welcome."));
  expect((await sync([`${site.url}/sitemap.xml`])).output).toContain("1 to upload");
});

test("a folder's unreadable files are named, and skip nothing else", async () => {
  const folder = mkdtempSync(join(tmpdir(), "perdure-files-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync("test/fixture/documents", join(folder, "files"), { recursive: true });
  writeFileSync(join(folder, "files/broken.docx"), readFileSync("test/fixture/documents/terms.docx").subarray(0, 3000));
  symlinkSync("loop.md", join(folder, "files/loop.md"));
  writeFileSync(join(folder, "files/stock.csv"), "\ufeffItem;Shelf\r\nTeapot;B7\r\n");
  const { status, output } = await sync(["files"], folder);
  for (const line of [
    /locked.pdf has a password/,
    /scan.pdf has no text/,
    /Skipped: files\/broken.docx/,
    /Skipped: files\/loop.md cannot be read/,
    /4 to upload/,
  ])
    expect(output).toMatch(line);
  expect([status, (await search("teapot"))[0].text]).toEqual([1, "Item: Teapot; Shelf: B7"]);
});

test("staff answer a question that found nothing, upload and delete a file, and try a query", async () => {
  const chat = site.stage.chat([call("searchKnowledge", { query: "quokka" }), "No idea"], { agent: "reader" });
  await chat.ask("May I bring a quokka?");
  const staff = await openConsole(site);
  await expect
    .poll(async () => (await site.stage.chat([], { token: adminToken }).json("/api/admin/chats?gaps=any")).chats)
    .toHaveLength(1);
  await staff.follow("Knowledge");
  await staff.getByRole("textbox", { name: "Answer" }).fill("Yes, on a lead.");
  expect(await violationsIn(staff)).toEqual([]);
  await staff.press("Add to the knowledge");
  await shows(staff.getByText("No unanswered questions"));

  await staff.follow("Documents");
  await staff
    .locator("input[type=file]")
    .setInputFiles(["test/fixture/documents/terms.pdf", "test/fixture/documents/scan.pdf"]);
  await shows(staff.getByText(/scan.pdf" has no text/));
  await staff.getByRole("button", { name: "Delete: terms.pdf" }).first().click();
  await staff.press("Delete");
  await staff.follow("Try a query");
  await staff.getByRole("searchbox").fill("quokkas");
  await staff.press("Search");
  await shows(staff.getByText("Yes, on a lead."));
});

test("with prefixes, two projects' folders of one name neither replace nor prune each other", async () => {
  for (const [prefix, animal] of [
    ["shop", "wombat"],
    ["blog", "numbat"],
  ]) {
    const folder = mkdtempSync(join(tmpdir(), "perdure-files-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    for (const name of ["index", prefix])
      writeFileSync(join(folder, `${name}.md`), `The ${name} of the ${animal} <!-- platypus -->`);
    writeFileSync(join(folder, "empty.md"), "");
    const { status, output } = await sync([".", "--prune", "--prefix", prefix], folder);
    expect([status, output]).toEqual([0, expect.stringContaining("2 to upload, 0 unchanged, 0 to prune")]);
  }
  expect((await search("wombat")).filter(({ id }) => id.startsWith("shop:"))).toHaveLength(2);
  expect(await search("platypus")).toEqual([]);
});

test("a site is one source under each of its addresses, and its pages are stored without tracking parameters", async () => {
  site.files.set("/help", { status: 301, headers: { location: "/help/" } });
  site.files.set("/help/", { body: '<main>Help <a href="a?utm_source=home&id=1">more</a></main>' });
  site.files.set("/help/a", { body: "<main>Okapis are shy.</main>" });
  await sync([`${site.url}/help`]);
  expect((await sync([`${site.url}/help/`])).output).toContain("0 to upload, 2 unchanged");
  expect(await search("okapis")).toMatchObject([{ url: `${site.url}/help/a?id=1` }]);
});

test("only a page that forbids indexing is left out", async () => {
  const page = (robots, text) => `<meta name="robots" content="${robots}"><main>${text}</main>`;
  const links = ["a", "b", "c.txt"].map((name) => `<a href="${name}">${name}</a>`);
  site.files.set("/zoo/", { body: page("index, follow, max-image-preview:none", `Tapirs ${links}`) });
  site.files.set("/zoo/a", { body: page("NONE", "Hidden tapirs") });
  site.files.set("/zoo/b", { body: page("all", "Secret tapirs"), headers: { "x-robots-tag": "NOINDEX" } });
  site.files.set("/zoo/c.txt", { type: "text/plain", body: "Private tapirs", headers: { "x-robots-tag": "none" } });
  await sync([`${site.url}/zoo/`]);
  expect(site.requests).toContain("/zoo/c.txt");
  expect(await search("tapirs")).toMatchObject([{ url: `${site.url}/zoo/` }]);
});
