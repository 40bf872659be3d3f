import * as fc from "fast-check";
import { expect, test } from "vitest";
import { JsonReader } from "../../src/protocol/json-reader.ts";
import { resolveLimits } from "../../src/protocol/limits.ts";
import { withMemory } from "../../src/support/memory-gate.ts";
import { chatWith, gate } from "./support.ts";

function png(size) {
  const bytes = Uint8Array.from({ length: size }, (_, n) => (n * 31 + (n >> 9)) % 256);
  bytes.set([0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a]);
  return bytes.toBase64();
}
const withImage = (base64) => ({
  role: "user",
  parts: [
    { type: "file", mediaType: "image/png", url: `data:image/png;base64,${base64}` },
    { type: "text", text: "Look" },
  ],
});

test("JSON that arrives in pieces is read as JSON.parse reads it whole", () => {
  const long = fc
    .string({ unit: fc.constantFrom('"', "\\", "a", "\n", "é", "😀"), minLength: 1 })
    .map((text) => text.repeat(9000));
  const value = fc.array(fc.oneof(fc.jsonValue(), long, fc.dictionary(long, long, { maxKeys: 2 })), { maxLength: 4 });
  const property = fc.property(value, fc.integer({ min: 1, max: 20_000 }), (given, size) => {
    const text = JSON.stringify(given);
    const reader = new JsonReader();
    for (let at = 0; at < text.length; at += size) reader.push(text.slice(at, at + size));
    expect(JSON.stringify(reader.end("It", resolveLimits()))).toBe(JSON.stringify(JSON.parse(text)));
  });
  fc.assert(property, { numRuns: 60, seed: 1 });
});

test.each([
  ["first", (id, message) => JSON.stringify({ id, message })],
  ["last", (id, message) => JSON.stringify({ message: { id: "not-the-chat", ...message }, id })],
  ["first, with escaped slashes", (id, message) => JSON.stringify({ id, message }).replaceAll("/", "\\/")],
])("a large file reaches its chat and the model unchanged, with the chat's id %s", async (_, toBody) => {
  const chat = chatWith(["Seen"]);
  const base64 = png(2_500_001);
  const body = `{"agent":"${chat.agent.name}",${toBody(chat.id, withImage(base64)).slice(1)}`;
  expect(await chat.json("/api/chat", { body, headers: { accept: "application/json" } })).toMatchObject({
    chatId: chat.id,
    text: "Seen",
  });
  const stored = await chat.request((await chat.snapshot()).messages[0].parts[0].url);
  expect((await stored.bytes()).toBase64() === base64).toBe(true);
  expect(chat.prompt().at(-1).content[0].image_url.url === `data:image/png;base64,${base64}`).toBe(true);
});

test("a share's holder cannot reach another chat by naming it late in a long body", async () => {
  const chat = chatWith(["Hello"]);
  await chat.ask("Hi");
  const member = chat.as((await chat.share({ role: "member" })).token);
  expect(await member.json("/api/chat", { body: { message: "x".repeat(100_000), id: "other" } })).toMatchObject({
    http: 403,
  });
});

test("work that needs much memory takes turns in order, and small work never waits", async () => {
  const [first, started] = [gate(), []];
  const work = (name, megabytes, wait = async () => {}) =>
    withMemory(megabytes * 2 ** 20, () => started.push(name) && wait());
  const all = [work("first", 30, first.wait), work("second", 30), work("third", 2), work("small", 0.1)];
  await all[3];
  expect(started).toEqual(["first", "small"]);
  first.open();
  await Promise.all(all);
  expect(started).toEqual(["first", "small", "second", "third"]);
});
