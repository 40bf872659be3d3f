import * as fc from "fast-check";
import { expect, test } from "vitest";
import { chatWith, gate, textOf, userMessage } from "./support.ts";
import { meters } from "./worker.ts";

async function longChat(length, answers = () => "Hi") {
  const chat = chatWith(answers, { maxPromptTokens: 200 });
  const messages = Array.from({ length }, (_, n) => ({
    id: `m${n}`,
    role: n % 2 ? "assistant" : "user",
    content: `Word${n}x`,
  }));
  await chat.ask("First", { messages });
  const meter = async () => {
    await expect.poll(chat.alarm).toBeNull();
    return { read: (await chat.meter()).rowsRead, written: meters.get((await chat.store()).id.toString()).rows };
  };
  /** The rows that the chat reads, and those that its user's store writes. */
  async function costOf(work) {
    const before = await meter();
    await work();
    const after = await meter();
    return { read: after.read - before.read, written: after.written - before.written };
  }
  return { ...chat, costOf, finds: async (word) => (await chat.json(`/api/chats?q=${word}`)).chats.length > 0 };
}

test("at 1,000 messages, no change writes more rows of the user's store than plain turns do", async () => {
  const held = gate();
  const chat = await longChat(1000, ({ messages }) => (messages.at(-1).content === "Slow" ? [held.wait, "Hi"] : "Hi"));
  const { written: plain } = await chat.costOf(() => chat.ask("Plain"));
  const added = await chat.costOf(() => chat.command({ type: "add-message", message: "Added" }));
  const deleted = await chat.costOf(() => chat.command({ type: "delete-message", messageId: "m4" }));
  const two = await chat.costOf(async () => {
    await chat.send("Slow");
    await chat.send("Queued");
    held.open();
    await expect.poll(async () => (await chat.texts()).slice(-2)).toEqual(["Queued", "Hi"]);
  });
  // A turn that ends within 100 ms saves the report of its start.
  for (const written of [added.written, deleted.written, two.written / 2])
    expect(written).toBeLessThanOrEqual(plain + 1);
  const words = ["Plain", "Added", "Slow", "Queued", "Word0x", "Word5x", "Word999x", "Word4x"];
  expect(await Promise.all(words.map(chat.finds))).toEqual([...Array(7).fill(true), false]);
});

test.each(["", "&before=m30", "&offset=20", "&before=msg_none"])(
  "a page (%s) of a chat that has just woken reads about as much at 1,000 messages as at 168",
  async (query) => {
    const reads = [];
    for (const length of [168, 1000]) {
      const chat = await longChat(length);
      await chat.costOf(chat.evict);
      reads.push((await chat.costOf(() => chat.json(`/messages?limit=10${query}`))).read);
    }
    // Finding an id reads one row for 64 messages.
    expect(reads[1]).toBeLessThan(reads[0] + 30);
  },
);

test("feedback on an early reply does not walk the history", async () => {
  const chat = await longChat(1000);
  expect(
    (await chat.costOf(() => chat.command({ type: "feedback", messageId: "m5", rating: "up" }))).read,
  ).toBeLessThan(700);
});

test("pages agree with the export, whatever was edited, deleted or selected", () => {
  const change = fc.tuple(fc.constantFrom("edit", "delete-message", "select-branch", "regenerate"), fc.nat(199));
  const property = fc.asyncProperty(fc.array(change, { minLength: 2, maxLength: 6 }), async (changes) => {
    const chat = await longChat(200);
    for (const [type, index] of changes) {
      await chat.command({ type, messageId: `m${index}`, message: userMessage(`m${index}`, "Edited") });
      await expect.poll(async () => (await chat.snapshot()).status, { interval: 2 }).not.toBe("running");
      const { messages } = await chat.json("/export");
      const at = index % messages.length;
      const [before, after] = [
        await chat.json(`/messages?limit=7&before=${messages[at].id}`),
        await chat.json(`/messages?limit=7&offset=${at}`),
      ];
      expect([...before.messages, ...after.messages].map(textOf)).toEqual(
        messages.slice(Math.max(0, at - 7), at + 7).map(textOf),
      );
      expect([before.total, before.hasMore, after.hasMore]).toEqual([
        messages.length,
        at > 7,
        at + 7 < messages.length,
      ]);
      const versions = await chat.sql(
        "SELECT id, (SELECT count(*) FROM messages WHERE parent = m.parent) AS count FROM messages m",
      );
      for (const [id, { count }] of Object.entries(after.branches)) expect(versions).toContainEqual({ id, count });
    }
  });
  return fc.assert(property, { seed: 20261224, numRuns: 12, endOnFailure: true });
});
