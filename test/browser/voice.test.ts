import { expect, test } from "vitest";
import { call, forever, gate, lacks, shows, textOf, useSite } from "../support/browser.ts";
import { apiKey } from "../support/provider/provider.ts";
import { expectedAfterRefund } from "../types/realtime-events.ts";

const site = useSite();

async function startCall(answers, written = [], agent = "talker") {
  const { realtime } = site.stage.provider;
  Object.assign(realtime, { answers, call: undefined });
  const { page, chat } = await site.chatIn(written, { attributes: `data-agent="${agent}"` });
  const frames = [];
  page.on("websocket", (socket) => socket.on("framereceived", ({ payload }) => frames.push(String(payload))));
  await page.evaluate(() => {
    window.sounds = { start: 0, stop: 0 };
    for (const name of ["start", "stop"]) {
      const original = AudioBufferSourceNode.prototype[name];
      AudioBufferSourceNode.prototype[name] = function (...values) {
        sounds[name]++;
        original.apply(this, values);
      };
    }
  });
  await page.press("Start a call");
  await expect.poll(() => realtime.call?.isConfigured).toBe(true);
  return { page, chat, line: realtime.call, frames, sounds: () => page.evaluate(() => sounds) };
}

test("the button and its code load only where voice is on", async () => {
  const page = await site.newPage();
  const asked = [];
  page.on("request", (request) => asked.push(request.url()));
  await page.goto(site.embed("/silent"));
  await Promise.all([page.waitForResponse(/health/), page.press("Open chat")]);
  await shows(page.text("How can I help?"));
  expect([await page.button("Start a call").count(), asked.join().includes("voice")]).toEqual([0, false]);
});

test("a spoken turn: the microphone is heard, a tool is approved, the reply is played, and all becomes messages and usage", async () => {
  const { page, chat, line, frames, sounds } = await startCall([["One moment.", call("refund")], "It is refunded."]);
  await expect.poll(() => line.loudest).toBeGreaterThan(100);
  line.hear("Refund it");
  await page.press("Approve");
  await page.reads(["Refund it", "One moment.", "It is refunded."]);
  const { response } = line.requests[1];
  expect({
    ...line.requests[1],
    response: {
      ...response,
      tools: response.tools.slice(0, 1),
      input: response.input.filter((item) => !item.content?.[0].text.startsWith("<context>")),
    },
  }).toMatchObject(expectedAfterRefund);
  await expect.poll(sounds).toMatchObject({ start: 2 });
  await page.press("End the call");
  await expect.poll(() => line.isOpen).toBe(false);
  await expect
    .poll(async () => (await chat.json("/api/me")).usage)
    .toMatchObject([{ totalTokens: 30, voiceSeconds: expect.toSatisfy((seconds) => seconds > 0) }]);
  expect([chat.effects().length, frames.join().includes(apiKey)]).toEqual([1, false]);
});

test("the answer is played while the transcription still takes its time", async () => {
  const { page, line, sounds } = await startCall(["Hello to you."]);
  const transcription = Promise.withResolvers();
  line.say("Hello", transcription.promise);
  await expect.poll(sounds).toMatchObject({ start: 1 });
  await page.reads(["…", "Hello to you."]);
  transcription.resolve();
  await page.reads(["Hello", "Hello to you."]);
});

test("speaking over the reply silences it and cancels it", async () => {
  const { page, line, sounds } = await startCall([[...Array(10).fill("Long. "), forever], "Short."]);
  line.hear("Tell me");
  await expect.poll(sounds).toMatchObject({ start: 10 });
  line.interrupt();
  await shows(page.text("Stopped"));
  await expect.poll(async () => [line.cancelled, (await sounds()).stop > 0]).toEqual([["resp_1"], true]);
  line.hear("Briefly");
  await shows(page.text("Short."));
});

test("closing the panel ends the call, and a reply that was being spoken goes on in writing", async () => {
  const speaking = gate();
  const { page, chat, line } = await startCall([["Half", speaking.wait]], ["Written"]);
  line.hear("Tell me");
  await shows(page.text("Half"));
  await page.press("Close chat");
  expect([textOf(await chat.reaches("completed")), line.isOpen]).toEqual(["Written", false]);
});

test("erasing the user ends a call in a chat that has no message yet, and leaves nothing", async () => {
  const { chat, line } = await startCall([]);
  await expect.poll(async () => (await chat.json("/api/chats")).chats).toHaveLength(1);
  await chat.json("/api/me", { method: "DELETE" });
  await expect.poll(() => line.isOpen).toBe(false);
  expect([(await chat.json("/api/chats")).chats, (await chat.json("/api/me")).usage]).toEqual([[], []]);
});

test("the person is told when what they said could not be transcribed", async () => {
  const { page, line } = await startCall([]);
  const told = page.waitForEvent("console", (message) => message.text().includes("could not be transcribed"));
  line.mishear({ type: "transcription_error", code: "audio_unintelligible", message: "The audio is unclear." });
  await told;
  await shows(page.locator(".notice.danger"));
});

test("a call ends at its time limit", async () => {
  const { page, line } = await startCall([], [], "brief");
  await shows(page.getByText("The call has ended."));
  await lacks(page.button("End the call"));
  await expect.poll(() => line.isOpen).toBe(false);
});
