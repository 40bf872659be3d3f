import { expect, test } from "vitest";
import {
  call,
  chatWith,
  forever,
  gate,
  refuse,
  setLimits,
  signToken,
  spyTool,
  tablesQuery,
  textOf,
} from "./support.ts";

const newUser = () => signToken({ sub: crypto.randomUUID() });

async function adopt(guest, token) {
  await expect.poll(async () => (await guest.json("/api/chats")).chats).toHaveLength(1);
  return guest.as(token).json("/api/me/adopt", { body: { guestToken: guest.token } });
}

/** Holds the next write of an object that matches, so that a test can crash it just there. */
function crashAt(chat, pattern, skipped = 0) {
  return chat.inside((state) => {
    const { sql } = state.storage;
    const exec = sql.exec;
    let matches = 0;
    sql.exec = (query, ...values) => {
      if (pattern.test(query) && matches++ === skipped) state.abort("crash");
      return exec(query, ...values);
    };
  });
}

test.each([
  ["the new chat, in the middle of the copy", "new", /INSERT INTO messages/],
  ["the new chat, as it takes the copy", "new", /DELETE FROM receipts/],
  ["the old chat, in the middle of the copy", "old", /FROM receipts WHERE id >/],
  ["the old chat, after the copy", "old", /UPDATE messages SET last/],
])("after a crash of %s, the move ends by itself and the tool runs once", async (_, which, pattern) => {
  const pay = spyTool();
  const moving = gate();
  const answer = ({ messages }) => (messages.at(-1).role === "tool" ? "Paid" : [moving.wait, call("pay")]);
  const guest = chatWith(answer, { tools: { pay } });
  const token = await newUser();
  const user = chatWith([], {}, { id: guest.id, token });
  await guest.send("Pay");
  await crashAt(which === "old" ? guest : user, pattern);
  expect(await adopt(guest, token)).toMatchObject({ chats: { [guest.id]: guest.id } });
  moving.open();
  await guest.snapshot();
  expect(textOf(await user.reaches("completed"))).toBe("Paid");
  await expect.poll(() => guest.sql(tablesQuery)).toEqual([]);
  expect([pay.runs.length, await user.texts(), (await user.json("/api/chats")).chats.length]).toEqual([
    1,
    ["Pay", "Paid"],
    1,
  ]);
});

test("a chat for which the user has no room goes on as the guest's", async () => {
  setLimits({ chatsPerUser: 1 });
  const guest = chatWith([["Half", forever], "Whole"]);
  const token = await newUser();
  await chatWith(["Hi"], {}, { token }).ask("Hello");
  await (await guest.post("One")).untilText("Half");
  expect((await adopt(guest, token)).http).toBe(409);
  expect(textOf(await guest.reaches("completed"))).toBe("Whole");
});

test.each([false, true])(
  "the server's command to the guest reaches the moved chat (the guest began anew: %s)",
  async (beginsAnew) => {
    const run = async ({ step }) => `Got ${await step.waitFor("payment", { event: "paid" })}`;
    const guest = chatWith([], { run });
    const token = await newUser();
    await guest.as(token).command({ type: "add-message", message: "A chat of the user's with the same id" });
    await guest.ask("Go");
    const { chats } = await adopt(guest, token);
    if (beginsAnew) await guest.command({ type: "add-message", message: "From a tab that stayed open" });
    expect(await guest.command({ type: "event", name: "paid" })).toMatchObject({ http: 403 });
    await guest.fromServer({ type: "event", name: "paid", payload: 7 });
    expect(textOf(await chatWith([], {}, { id: chats[guest.id], token }).reaches("completed"))).toBe("Got 7");
    expect(await guest.texts()).toHaveLength(Number(beginsAnew));
  },
);

test("an event passes a new chat under the old id that does not wait for it, and is refused once two people have such a chat", async () => {
  const run = async ({ step }) => `Got ${await step.waitFor("payment", { event: "paid" })}`;
  const guest = chatWith([], { run });
  const [ann, ben] = [await newUser(), await newUser()];
  await guest.ask("Go");
  await adopt(guest, ann);
  await chatWith([refuse(401, "No")], {}, { id: guest.id, token: guest.token }).ask("From a tab that stayed open");
  await guest.fromServer({ type: "event", name: "paid", payload: 7 });
  expect(textOf(await guest.as(ann).reaches("completed"))).toBe("Got 7");

  await adopt(guest, ben);
  const sent = guest.fromServer({ type: "add-message", role: "assistant", message: "Ann's address" });
  await expect(sent).rejects.toMatchObject({ code: "NOT_FOUND" });
  expect(await guest.as(ben).texts()).not.toContain("Ann's address");
});
