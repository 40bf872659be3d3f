import { expect, test } from "vitest";
import { call, lacks, refuse, shows, useSite } from "../support/browser.ts";

const site = useSite();

test("a reply names the attachments that the model could not read, in words that the site can replace", async () => {
  let names = ["report.pdf"];
  const page = await site.newPage();
  // The fixture's `search` tool emits a weather part, which reaches the widget as the part under test.
  await page.routeWebSocket(/\/ws$/, (socket) => {
    const replacePart = (_, value) =>
      value?.type === "data-weather" ? { type: "data-unread-files", id: "unread-files", data: names } : value;
    socket
      .connectToServer()
      .onMessage((frame) => socket.send(frame === "pong" ? frame : JSON.stringify(JSON.parse(frame, replacePart))));
  });
  await page.goto(
    site.embed("/unread", { chat: site.stage.chat([call("search"), "I can only guess at the report."]) }),
  );
  await page.press("Open chat");
  await page.say("Sum up the report");
  await Promise.all([shows(page.text("The assistant could not read report.pdf.")), shows(page.button("Regenerate"))]);
  await lacks(page.text("Unread files"));

  names = ["report.pdf", "<b>$&.mp3"];
  await page.reload();
  await shows(page.box);
  await page.evaluate(() => Perdure.configure({ strings: { unreadFiles: "Nicht gelesen: {name}" } }));
  await shows(page.text("Nicht gelesen: report.pdf, <b>$&.mp3"));
});

test("a reply that the provider's filter blocked says so, and offers no Retry", async () => {
  const { page, chat } = await site.chatIn(() => refuse(400, "Blocked by the content filter"));
  await page.say("Go");
  await shows(page.text("The model declined to go on."));
  expect([(await chat.reply()).metadata.error.code, await page.button("Retry").count()]).toEqual([
    "CONTENT_FILTERED",
    0,
  ]);
  for (const strings of [{ filtered: "Abgelehnt" }, { filtered: "Abgelehnt", CONTENT_FILTERED: "Gesperrt" }]) {
    await page.evaluate((strings) => Perdure.configure({ strings }), strings);
    await shows(page.text(strings.CONTENT_FILTERED ?? strings.filtered));
  }
});
