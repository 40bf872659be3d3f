import * as fc from "fast-check";
import { expect, test } from "vitest";
import { mutated, mutations } from "../support/fuzz/mutate.ts";
import { hostileString, inHeader, inUrl, splice, spliced } from "../support/fuzz/strings.ts";
import { chatRequests, commands, frames } from "./fuzz/inputs.ts";
import { fuzzChats, judge } from "./fuzz/scenes.ts";

const choice = fc.tuple(fc.nat(9999), mutations);
const textFor = (valid, [which, changes]) => mutated(valid[which % valid.length], changes);
const rarely = (arbitrary) => fc.oneof({ weight: 2, arbitrary: fc.constant([]) }, fc.tuple(arbitrary));

test("no chat request gets a 500 or spoils the chat", () =>
  fuzzChats(fc.tuple(choice, rarely(hostileString)), { numRuns: 20 }, async (chat, [picked, keys]) => {
    const headers = Object.fromEntries(keys.map((key) => ["idempotency-key", inHeader(key)]));
    const init = { body: textFor(chatRequests(chat.known), picked), headers };
    return judge(await chat.request("", init), init);
  }));

test("no command gets a 500 or spoils the chat", () =>
  fuzzChats(choice, { numRuns: 25, batch: 20 }, async (chat, picked) => {
    const body = textFor(commands(chat.known), picked);
    return judge(await chat.request("/commands", { body }), body);
  }));

test("no frame gets an internal error, closes its socket or spoils the chat", () =>
  fuzzChats(fc.tuple(choice, fc.nat(19)), { numRuns: 20, batch: 20 }, async (chat, [picked, binary]) => {
    chat.fuzzed ??= await (await chat.socket()).subscribe();
    const { fuzzed } = chat;
    const text = textFor(frames(chat.known), picked);
    const seen = fuzzed.frames.length;
    fuzzed.send(binary === 0 ? new TextEncoder().encode(`${text} `) : text);
    // Some frames have no answer. Commands are answered in order, so this one's answer comes after any that there is.
    const id = crypto.randomUUID();
    fuzzed.send({ type: "command", command: { type: "claim", id, toolCallId: "nobody's" } });
    await expect
      .poll(() => fuzzed.frames.some((frame) => frame.id === id), { interval: 1, message: JSON.stringify(text) })
      .toBe(true);
    const codes = fuzzed.frames.slice(seen).flatMap((frame) => (frame.id === id ? [] : (frame.code ?? [])));
    expect(codes, JSON.stringify(text)).not.toContain("INTERNAL_ERROR");
    return codes.length > 0 ? 400 : 200;
  }));

const reading = fc.record({
  which: fc.nat(9999),
  near: fc.oneof(fc.integer({ min: -30, max: 3 }), fc.constantFrom(-1100, 1e9)),
  count: fc.oneof(fc.integer({ min: -20, max: 20 }), fc.maxSafeInteger()),
  splices: rarely(splice),
});

test("no cursor, run id or query gets a 500 or spoils the chat", () =>
  fuzzChats(reading, { numRuns: 25, batch: 30 }, async (chat, { which, near, count, splices }) => {
    const { runId, reply, cursor } = chat.known;
    const odd = (valid) => inUrl(spliced(String(valid), splices));
    const from = (valid) => ({ headers: { "last-event-id": inHeader(spliced(String(valid), splices)) } });
    const requests = [
      ["/stream", from(cursor + near)],
      [`/stream?startIndex=${odd(count)}`],
      [`/api/chat/${inUrl(runId)}/stream`, from(cursor + near)],
      [`/api/chat/${odd(runId)}/stream`, { headers: { "last-event-id": "0" } }],
      [`/api/chat/${odd(`${runId}~${cursor + near}`)}/stream?startIndex=${count}`],
      [`/api/chat/${odd(runId)}/stream?startIndex=${count}`],
      [`/api/chat/${odd(chat.id)}`],
      [`/messages?limit=${odd(count)}&offset=${Math.abs(near)}`],
      [`/messages?offset=${odd(count)}`],
      [`/messages?before=${odd(reply)}`],
      [`/trace?message=${odd(reply)}`],
      [`/export?format=${odd("markdown")}`],
      [`/files/${odd("file_00")}`],
      [`/files/%E0${odd("%")}%?limit=%`],
    ];
    const request = requests[which % requests.length];
    return judge(await chat.request(...request), request);
  }));

const bytes = fc.tuple(
  fc.constantFrom(
    "",
    "",
    "\x89PNG\r\n",
    "\xff\xd8\xff",
    "GIF89a",
    "RIFF0000WEBP",
    "%PDF-",
    "\xff\xfe",
    "\xfe\xff",
    "\xef\xbb\xbf",
  ),
  fc.oneof(
    fc.string(),
    fc.uint8Array().map((array) => String.fromCharCode(...array)),
  ),
);
const mediaType = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom("", "text/plain", "TEXT/HTML;charset=x", "image/png", "application/json") },
  hostileString,
);
const attachment = fc.record({
  bytes: bytes.map((pieces) => pieces.join("")),
  encoding: fc.constantFrom("base64", "base64url", "percent"),
  label: mediaType,
  mediaType,
  filename: hostileString,
  splices: rarely(splice),
});

test("no data URL gets a 500 or spoils the chat, and a file that is accepted is served whole and passive", () =>
  fuzzChats(attachment, { numRuns: 15, batch: 10 }, async (chat, { bytes, encoding, label, splices, ...fields }) => {
    const original = Uint8Array.from(bytes, (char) => char.charCodeAt(0));
    const data =
      encoding === "percent"
        ? `,${original.toHex().replace(/../g, "%$&")}`
        : `;base64,${original.toBase64({ alphabet: encoding })}`;
    const url = spliced(`data:${label.replaceAll(",", "")}${data}`, splices);
    const message = { id: crypto.randomUUID(), parts: [{ type: "file", url, ...fields }] };
    const body = { type: "send", agent: chat.agent.name, message, whenBusy: "interrupt" };
    const status = await judge(await chat.request("/commands", { body }), body);
    if (status !== 200) return status;
    const [stored] = (await chat.snapshot()).messages.find(({ id }) => id === message.id).parts;
    const served = await chat.request(stored.url);
    expect(served.headers.get("content-type")).toMatch(
      /^(text\/plain; charset=[\w-]+|image\/(png|jpeg|gif|webp)|application\/pdf)$/,
    );
    const got = await served.bytes();
    if (splices.length === 0) expect(got).toEqual(original);
    return status;
  }));
