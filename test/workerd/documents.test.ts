import { strToU8, zipSync } from "fflate";
import { expect, test } from "vitest";
import { documents } from "../../src/plugins/documents/index.ts";
import { call, chatWith, refuse, serve, spyTool } from "./support.ts";

// Saved by LibreOffice.
const files = import.meta.glob("../fixture/documents/*", { eager: true, query: "?inline", import: "default" });
const attach = (filename, url = files[`../fixture/documents/${filename}`]) => ({
  parts: [{ type: "file", filename, mediaType: "", url }],
});
const promptText = (chat) => chat.prompt(0).at(-1).content;

test.each([
  ["terms.docx", ["# Terms", "Größe", "| Kettle | 2 years |"]],
  ["orders.xlsx", ['Item,Date,Price\n"Kettle, blue",2026-03-01,19.9\nケトル,2026-03-02,39.8']],
])("%s reaches the model and the workspace as text, and is served as it came", async (name, expected) => {
  serve({ plugins: [documents()] });
  const look = spyTool((_, { workspace }) => workspace.read(name));
  const chat = chatWith([call("look"), "Read"], { tools: { look } });
  await chat.ask(attach(name));
  for (const text of expected)
    expect([promptText(chat), chat.results()[0]]).toEqual(Array(2).fill(expect.stringContaining(text)));
  const stored = await chat.request((await chat.snapshot()).messages[0].parts[0].url);
  expect(attach(name).parts[0].url).toContain((await stored.bytes()).toBase64());
});

test("a PDF goes as it is to a model that reads it, and as text to one that refuses it", async () => {
  serve({ plugins: [documents()] });
  const refusesFiles = ({ messages }) =>
    JSON.stringify(messages).includes("file_data") ? refuse(400, "This model does not support file content") : "Read";
  const chat = chatWith(refusesFiles);
  expect(await chat.ask(attach("terms.pdf"))).toMatchObject({ text: "Read" });
  expect([JSON.stringify(chat.prompt(0)).includes("file_data"), chat.prompt().at(-1).content]).toEqual([
    true,
    expect.stringContaining("Größe"),
  ]);
});

const zipped = (parts) => `data:;base64,${zipSync(parts).toBase64()}`;

test.each([
  ["bomb.docx", zipped({ "word/document.xml": new Uint8Array(9_000_000) }), "unpacks to more than 8 MB"],
  [
    "far.xlsx",
    zipped({ "xl/workbook.xml": strToU8("<a/>"), "xl/worksheets/a.xml": strToU8('<c r="XFD1048576"><v>1</v></c>') }),
    "cells",
  ],
  ["cut.docx", files["../fixture/documents/terms.docx"].replace(/(,.{4000}).*/, "$1"), /damaged|zip file/],
  ["old.doc", "data:;base64,0M8R4KGxGuEAAAAA", "password or is in an old format"],
])("%s is refused with the reason, and nothing is stored", async (name, url, reason) => {
  serve({ plugins: [documents()] });
  const chat = chatWith([]);
  expect(await chat.ask(attach(name, url))).toMatchObject({ http: 415, error: expect.stringMatching(reason) });
  expect(await chat.texts()).toEqual([]);
});

test("without the plugin, the refusal names the format", async () => {
  expect((await chatWith([]).ask(attach("orders.xlsx"))).error).toContain("an Excel workbook (XLSX)");
});
