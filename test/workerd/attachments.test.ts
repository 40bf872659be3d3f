import { expect, test } from "vitest";
import { chatApi, chatWith, fetchPath, refuse } from "./support.ts";

const file = (bytes, mediaType, filename = "file") => ({
  type: "file",
  mediaType,
  filename,
  url: `data:${mediaType};base64,${Buffer.from(bytes).toString("base64")}`,
});
const png = (size) => Buffer.concat([Buffer.from("\x89PNG\r\n\x1a\n", "latin1"), Buffer.alloc(size - 8, "0123456")]);
const withFiles = (...parts) => ({ parts: [{ type: "text", text: "Look" }, ...parts] });

test("a 10 MB image is stored in pieces, reaches the model, and is served only to its chat's owner", async () => {
  const bytes = png(10 * 2 ** 20);
  const chat = chatWith(["Nice"]);
  const socket = await (await chat.socket()).subscribe();
  await chat.ask(withFiles(file(bytes, "image/png")));
  expect(chat.prompt()[0].content[1].image_url.url === file(bytes, "image/png").url).toBe(true);

  const snapshot = await chat.snapshot();
  expect(JSON.stringify([snapshot, socket.frames]).length).toBeLessThan(10_000);
  expect((await chat.sql("SELECT max(length(bytes)) AS most FROM blobs"))[0].most).toBeLessThan(2_000_000);
  const { url } = snapshot.messages[0].parts[1];
  expect(bytes.equals(await (await chat.request(url)).bytes())).toBe(true);
  expect((await chatApi(fetchPath).request(url)).status).toBe(404);
});

test("a PDF reaches the model as a file", async () => {
  const chat = chatWith(["Read"]);
  await chat.ask(withFiles(file("%PDF-1.7 and so on", "application/octet-stream", "a.pdf")));
  expect(chat.prompt()[0].content[1].file).toMatchObject({
    filename: "a.pdf",
    file_data: expect.stringMatching(/^data:application\/pdf/),
  });
});

const text = "name;price\nCafé;3 €\n";
test.each([
  ["UTF-8", Buffer.from(text), "text/csv"],
  ["UTF-8 with a BOM", Buffer.from(`\ufeff${text}`), "text/csv"],
  ["UTF-16 LE", Buffer.from(`\ufeff${text}`, "utf16le"), "text/plain"],
  ["UTF-16 BE", Buffer.from(`\ufeff${text}`, "utf16le").swap16(), "text/plain"],
  ["UTF-16 with no BOM", Buffer.from(text, "utf16le"), "text/plain"],
  ["Windows-1252", Buffer.from(text.replace("€", "\x80"), "latin1"), "text/csv"],
  ["CRLF", Buffer.from(text.replaceAll("\n", "\r\n")), "text/csv"],
  ["a CSV that is labelled as Excel", Buffer.from(text), "application/vnd.ms-excel"],
  ["no media type", Buffer.from(text), ""],
])("a text file saved as %s reaches the model as the same text", async (_, bytes, mediaType) => {
  const chat = chatWith(["Read"]);
  await chat.ask(withFiles(file(bytes, mediaType, "menu.csv")));
  expect(chat.prompt()[0].content[1].text).toBe(`<attachment name="menu.csv">\n${text}\n</attachment>`);
});

test("text that begins like an image is still text", async () => {
  const chat = chatWith(["Read"]);
  await chat.ask(withFiles(file("GIF89a is a format", "text/plain")));
  expect(chat.prompt()[0].content[1].text).toContain("is a format");
});

test("a stray byte in UTF-8 spoils only itself", async () => {
  const chat = chatWith(["Read"]);
  await chat.ask(withFiles(file(Buffer.concat([Buffer.from(text), Buffer.from([0xeb])]), "text/plain")));
  expect(chat.prompt()[0].content[1].text).toContain(`${text}\ufffd`);
});

test.each(["text/html", "image/svg+xml"])("%s is never served as active content", async (mediaType) => {
  const chat = chatWith(["Read"]);
  await chat.ask(withFiles(file("<svg onload=alert(1)>", mediaType)));
  const { headers } = await chat.request((await chat.snapshot()).messages[0].parts[1].url);
  expect(Object.fromEntries(headers)).toMatchObject({
    "content-type": "text/plain; charset=utf-8",
    "content-disposition": "attachment",
    "x-content-type-options": "nosniff",
  });
});

test.each([
  ["an archive", file("PK\x03\x04\0\0", "application/zip", "a.zip"), 415, '"a.zip" is a zip file'],
  [
    "a real Excel file",
    file(Buffer.from("d0cf11e0a1b11ae100000000", "hex"), "application/vnd.ms-excel"),
    415,
    "an Office file",
  ],
  [
    "Russian in Windows-1251",
    file(Buffer.from("cff0e8e2e5f22c20ece8f0", "hex"), "text/plain"),
    415,
    "save it as UTF-8",
  ],
  ["an image that is none", file("Hello", "image/png"), 415, "cannot be read"],
  ["a file over the limit", file(png(10 * 2 ** 20 + 1), "image/png"), 413, "larger than 10 MB"],
  ["broken base64", { type: "file", url: "data:image/png;base64,%%%" }, 400, "base64"],
  [
    "an address",
    { type: "file", mediaType: "image/png", url: "https://provider.test/a.png" },
    400,
    "fetches no address",
  ],
])("%s is refused, and nothing of the message is stored", async (_, part, http, words) => {
  const chat = chatWith([]);
  expect(await chat.ask(withFiles(file("Fine", "text/plain"), part))).toMatchObject({
    http,
    error: expect.stringContaining(words),
  });
  expect((await chat.meter()).rows).toBe(0);
});

test("an image that the model rejects does not block later turns", async () => {
  const chat = chatWith(({ messages }) =>
    JSON.stringify(messages).includes("image_url") ? refuse(400, "No vision") : "Hello",
  );
  expect((await chat.ask(withFiles(file(png(20), "image/png")))).code).toBe("MODEL_REJECTED");
  expect((await chat.ask("Then just talk")).text).toBe("Hello");
});

test("an edit keeps a file by its reference, and deleting the last version erases it", async () => {
  const chat = chatWith(["One", "Two"]);
  await chat.ask(withFiles(file("Notes", "text/plain")));
  const [first] = (await chat.snapshot()).messages;
  const { messageId } = await chat.command({ type: "edit", messageId: first.id, message: withFiles(first.parts[1]) });
  await chat.reaches("completed");
  expect(chat.prompt()[0].content[1].text).toContain("Notes");
  await chat.command({ type: "delete-message", messageId: first.id });
  expect((await chat.request(first.parts[1].url)).status).toBe(200);
  await chat.command({ type: "delete-message", messageId });
  expect(await chat.sql("SELECT id FROM blobs")).toEqual([]);
});
