import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { violationsIn } from "../support/axe.ts";
import { adminToken, call, forever, lacks, phone, refuse, shows, think, useSite } from "../support/browser.ts";
import { openConsole } from "../support/console.ts";

const site = useSite();
const fetchPerson = call("requestHuman", { reason: "A broken parcel" });

test("a visitor and staff talk across a SIGKILL: handover, a note, a refund, and back to the agent", async () => {
  const answers = [fetchPerson, call("payOut", { amount: 13 }), "It is paid", "You are welcome"];
  const { chat, page: visitor } = await site.chatIn(answers, { agent: "desk", device: { reducedMotion: "reduce" } });
  const staff = await openConsole(site);
  const addresses = [];
  staff.on("request", (request) => addresses.push(request.url()));
  staff.on("websocket", (socket) => addresses.push(socket.url()));
  await shows(staff.getByText("Nobody is waiting"));

  await visitor.say("A person, please");
  await shows(visitor.getByText("Fetching a person"));
  await staff.follow(/A person, please/);
  await shows(staff.getByText("Reason: A broken parcel"));
  await staff.press("Take over");
  await shows(visitor.getByText("Ann has joined the chat."));
  await staff.box.pressSequentially("Hello");
  await shows(visitor.getByText("Ann is typing…"));
  await staff.say("Hello, I am Ann");
  await shows(visitor.text("Hello, I am Ann"));

  await site.stage.worker.restart();
  await visitor.say("<img src=x onerror=alert(1)> My parcel broke");
  await shows(staff.text("<img src=x onerror=alert(1)> My parcel broke"));
  await staff.press("Note");
  await staff.getByRole("textbox", { name: "Note" }).fill("Second time this month");
  await staff.press("Reply");
  await expect.poll(() => staff.box.inputValue()).toBe("");
  await staff.press("Note");
  await staff.getByRole("textbox", { name: "Note" }).press("Enter");
  await shows(staff.text("Second time this month"));
  await staff.press("Reply");
  await staff.say("Ask the assistant for a refund");
  await shows(visitor.text("Ask the assistant for a refund"));
  expect(chat.model.requests).toHaveLength(1);
  expect([await violationsIn(staff), await violationsIn(visitor)]).toEqual([[], []]);

  await staff.press("Hand back");
  await lacks(visitor.getByText("Ann has joined the chat."));
  await visitor.say("A refund, please");
  await shows(visitor.log.getByText("Waiting for approval"));
  await visitor.say("Thanks, I'll wait!");
  await shows(visitor.text("Queued"));
  expect(await visitor.button("Approve").count()).toBe(0);
  await shows(staff.button("Approve"));
  expect([await violationsIn(staff), await violationsIn(visitor)]).toEqual([[], []]);
  await staff.press("Approve");
  await shows(visitor.text("You are welcome"));
  await shows(staff.getByText(/Ann approved Pay a refund/));

  expect(chat.effects()).toMatchObject([{ name: "payOut", input: { amount: 13 } }]);
  const prompt = JSON.stringify(chat.prompt());
  expect([prompt.includes("Ask the assistant for a refund"), prompt.includes("Second time")]).toEqual([true, false]);
  expect(await visitor.getByText("Second time").count()).toBe(0);
  expect(addresses.filter((address) => address.includes(adminToken))).toEqual([]);
  await staff.follow("Staff log");
  await expect
    .poll(() => staff.locator("tbody td:nth-child(3)").allTextContents())
    .toEqual(["Approved a call", "Handed back", "Replied", "Wrote a note", "Replied", "Took over"]);
});

test("a second member of staff is asked before they take a colleague's chat", async () => {
  const chat = site.stage.chat([fetchPerson], { agent: "desk" });
  await chat.ask("Two of you");
  const [ann, bob] = [await openConsole(site), await openConsole(site, "Bob")];
  for (const page of [ann, bob]) await page.follow(/Two of you/);
  await ann.press("Take over");
  await shows(bob.getByRole("region", { name: "Chat", exact: true }).getByText("With Ann"));
  await bob.press("Take over");
  await shows(bob.getByRole("heading", { name: "Ann has this chat" }));
  await bob.press("Take it anyway");
  await shows(ann.button("Take over"));
  await bob.press("Hand back");
  await shows(ann.getByText("Nobody is waiting"));
});

test("a new version shows the work that it has cancelled, and only staff see the private state", async () => {
  const { chat, page: visitor } = await site.chatIn([call("report"), "I have begun", "Here is another answer"], {
    agent: "discreet",
  });
  chat.holdEffects(forever);
  await visitor.say("A report, please");
  await shows(visitor.text("I have begun"));
  await expect.poll(chat.effects).toHaveLength(1);
  await chat.command({ type: "regenerate" });
  await shows(visitor.text("Here is another answer"));
  await shows(visitor.getByText(/: Cancelled$/));

  const staff = await openConsole(site);
  await staff.follow("Chats");
  await staff.follow(/A report, please/);
  await staff.getByText("State, with what the visitor does not see").click();
  await shows(staff.getByText("Forty percent"));
  expect(await violationsIn(staff)).toEqual([]);
});

test("background work shows its card, lets the chat go on, and raises a notification for its approval", async () => {
  const answers = [call("claim", { order: 7 }), "I have asked", "Yes, meanwhile", "It was refused"];
  const { page: visitor } = await site.chatIn(answers, { agent: "desk" });
  const staff = await openConsole(site);
  await shows(staff.getByText("Nobody is waiting"));
  // Headless Chromium denies every notification.
  await staff.evaluate(() => {
    window.raised = [];
    window.Notification = class {
      static permission = "granted";
      constructor(heading, { body }) {
        raised.push([heading, body]);
      }
    };
  });
  await visitor.say("It came damaged");
  await shows(visitor.button("Cancel: Refund for damage"));
  await visitor.say("Can we go on?");
  await shows(visitor.text("Yes, meanwhile"));
  await expect.poll(() => staff.evaluate(() => raised)).toEqual([["An approval is waiting", "It came damaged"]]);
  await staff.follow(/It came damaged/);
  await staff.getByLabel("Reason, which the visitor can see").fill("No photo");
  await staff.press("Deny");
  await shows(visitor.text("It was refused"));
  await lacks(visitor.button("Cancel: Refund for damage"));
});

test.each([
  ["a desktop", { colorScheme: "light" }],
  ["a phone", { ...phone, colorScheme: "dark" }],
])(
  "on %s, staff find a failed chat, retry it, see the figures, and export and erase its user",
  async (name, device) => {
    const chat = site.stage.chat([[think("Hm"), "First"], refuse(401, "No"), "Second", "Third"], { agent: "desk" });
    const { message } = await chat.ask(`Zebras on ${name}`, { context: { path: "/zoo" } });
    await chat.command({ type: "feedback", messageId: message.id, rating: "down", comment: "Too short" });
    await chat.ask("More");
    const staff = await openConsole(site, "Ann", device);
    await staff.follow("Figures");
    await shows(staff.getByText(/^MODEL_AUTH/));
    expect(await violationsIn(staff)).toEqual([]);

    await staff.follow("Chats");
    await staff.getByLabel("Status").selectOption("failed");
    await staff.getByLabel("Search").fill("giraffes");
    await shows(staff.getByText("No chat matches"));
    await staff.getByLabel("Search").fill("zebra");
    await shows(staff.getByRole("link", { name: /Zebras/ }));
    expect(await violationsIn(staff)).toEqual([]);
    await staff.follow(/Zebras/);
    await shows(staff.text("Too short"));
    await staff.text("Page context").click();
    await shows(staff.text("/zoo"));
    await staff.press("Retry");
    await shows(staff.text("Second"));
    await chat.command({ type: "regenerate", messageId: message.id });
    await staff.text("Version 1 of 2, which the visitor has left").click();
    await shows(staff.text("Too short"));
    await staff.press("Trace");
    await shows(staff.locator("[part=trace] *").first());
    expect(await violationsIn(staff)).toEqual([]);

    await staff.press("More");
    const savedCase = staff.waitForEvent("download");
    await staff.press("Save as an evaluation case");
    const [question, answer] = await chat.texts();
    expect(JSON.parse(readFileSync(await (await savedCase).path(), "utf8"))).toMatchObject({
      input: [question],
      expected: answer,
    });
    await staff.press("More");
    const saved = staff.waitForEvent("download");
    await staff.press("Export all of this user's data");
    expect(JSON.parse(readFileSync(await (await saved).path(), "utf8")).chats).toMatchObject([{ id: chat.id }]);
    await staff.press("More");
    await staff.press("Erase this user…");
    await staff.press("Erase for good");
    await shows(staff.getByText("No chat matches"));
    expect(await chat.texts()).toEqual([]);
  },
);

test("a wrong token is told so, a lost server is shown, and signing out forgets the token", async () => {
  const page = await site.newPage();
  await page.goto(`${site.stage.worker.url}/admin`);
  await page.getByLabel("Your name").fill("Ann");
  await page.keyboard.press("Tab");
  await page.keyboard.type("a-wrong-guess\n");
  await shows(page.getByText("That token is wrong"));
  expect(await violationsIn(page)).toEqual([]);

  const staff = await openConsole(site);
  await site.stage.worker.kill();
  await shows(staff.getByText("Reconnecting…"));
  await staff.follow("Figures");
  await shows(staff.button("Try again"));
  await site.stage.worker.start();
  await staff.press("Try again");
  await shows(staff.getByRole("heading", { name: "Turns" }));
  await staff.press("Sign out");
  await staff.reload();
  await shows(staff.button("Sign in"));
});
