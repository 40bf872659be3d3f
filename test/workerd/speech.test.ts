import { expect, onTestFinished, test, vi } from "vitest";
import { handoff } from "../../src/index.ts";
import { voice } from "../../src/tools/voice/index.ts";
import { checkClientEvent, serverEvents } from "../types/realtime-events.ts";
import { call, callsOf, chatWith, helper, provider, spyTool, textOf } from "./support.ts";

const seconds = (count) => ({ sound: new Uint8Array(48_000 * count).toBase64() });
const staysOpen = { staysOpen: true };

/** Starts a call. The Realtime API gives these answers, and transcribes only when the test says so. */
async function startCall(answers, options = {}, written = []) {
  const [requests, committed] = [[], []];
  let server: WebSocket;
  const send = (event) => server.send(JSON.stringify(event));
  function respond({ type, response, response_id }) {
    if (type === "response.cancel") send(serverEvents.done(response_id, "cancelled"));
    if (type !== "response.create") return;
    const id = `resp_${requests.push(response)}`;
    send(serverEvents.created(id, response.metadata));
    for (const piece of [answers.shift()].flat()) {
      if (piece === staysOpen) return;
      if (piece.call) send(serverEvents.call(id, piece.call.name, piece.call.arguments));
      else send(piece.sound ? serverEvents.audio(id, piece.sound) : serverEvents.words(id, piece));
    }
    send(serverEvents.done(id, "completed"));
  }
  vi.stubGlobal("fetch", async (url, init) => {
    if (!String(url).includes("/realtime")) return provider.fetch(url, init);
    const { 0: webSocket, 1: own } = new WebSocketPair();
    server = own;
    server.accept();
    server.addEventListener("message", ({ data }) => {
      provider.rejections.push(...checkClientEvent(JSON.parse(data), committed));
      respond(JSON.parse(data));
    });
    return new Response(null, { status: 101, webSocket });
  });
  const chat = chatWith(written, { voice: voice(), ...options });
  const [reader, line] = [await (await chat.socket()).subscribe(), await chat.socket()];
  onTestFinished(() => {
    line.close();
    vi.stubGlobal("fetch", provider.fetch);
  });
  await line.ask({ type: "voice", agent: chat.agent.name });
  // The socket belongs to the chat's object.
  const emit = (event) => chat.inside(() => send(event));
  const inputOf = (index) => requests.at(index).input.map((item) => item.id ?? item.content?.[0].text ?? item.type);
  return {
    ...{ chat, reader, line, requests, inputOf },
    say: (itemId) => committed.push(itemId) && emit(serverEvents.committed(itemId)),
    transcribe: (itemId, text) => emit(serverEvents.transcript(itemId, text)),
    speakOver: () => emit(serverEvents.speechStarted()),
  };
}

test("the model answers the sound before there is a transcript, which then takes its place everywhere", async () => {
  const { chat, reader, line, inputOf, say, transcribe } = await startCall([[seconds(0.1), "Hello"], "Bye", "Sure"]);
  await say("item_1");
  await expect.poll(() => line.frames.some(({ type }) => type === "audio")).toBe(true);
  await expect.poll(chat.texts).toEqual(["…", "Hello"]);
  await chat.reaches("completed");
  await say("item_2");
  await expect.poll(chat.texts).toHaveLength(4);
  await chat.reaches("completed");
  expect(inputOf(1)).toEqual(["item_1", "Hello", "item_2"]);

  await transcribe("item_2", "Goodbye");
  await transcribe("item_1", "Kettles");
  await expect.poll(() => reader.chat.messages.map(textOf)).toEqual(["Kettles", "Hello", "Goodbye", "Bye"]);
  await expect.poll(async () => (await chat.json("/api/chats?q=goodbye")).chats).toMatchObject([{ title: "Kettles" }]);
  await say("item_3");
  await expect.poll(chat.texts).toContain("Sure");
  expect(inputOf(2)).toEqual(["Kettles", "Hello", "Goodbye", "Bye", "item_3"]);
  await chat.crash();
  expect(await chat.texts()).toEqual(["Kettles", "Hello", "Goodbye", "Bye", "…", "Sure"]);
  await chat.command({ type: "delete-message", messageId: reader.chat.messages[2].id });
  expect(JSON.stringify(await chat.sql("SELECT body FROM journal"))).not.toContain("Goodbye");
});

test("a tool that it calls waits for approval in the journal, and a noise does not deny it", async () => {
  const pay = spyTool(undefined, { needsApproval: true });
  const { chat, say, transcribe, inputOf } = await startCall([call("pay"), "Paid"], { tools: { pay } });
  await say("item_1");
  const approvalId = callsOf(await chat.reaches("waiting"))[0].approval.id;
  await say("cough");
  await transcribe("cough", " ");
  await transcribe("item_1", "Pay");
  await expect.poll(async () => (await chat.texts())[0]).toBe("Pay");
  await chat.command({ type: "approve", approvalId, approved: true });
  await chat.reaches("completed");
  expect([await chat.texts(), pay.runs.length, inputOf(1)]).toEqual([
    ["Pay", "Paid"],
    1,
    ["item_1", "function_call", "function_call_output"],
  ]);
});

test.each([
  ["under way", [staysOpen], "stopped"],
  ["that has all been sent", [], "completed"],
])("speaking over a reply %s cuts it at what was played, for the chat and the model", async (_, ending, status) => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const { chat, reader, say, transcribe, speakOver, inputOf } = await startCall([
    [seconds(4), "one two six ten", ...ending],
    "Yes?",
  ]);
  await say("item_1");
  await transcribe("item_1", "Count");
  await expect.poll(() => reader.chat.messages.map(textOf)).toEqual(["Count", "one two six ten"]);
  vi.setSystemTime(Date.now() + 2300);
  await speakOver();
  await expect.poll(() => [reader.chat.status, textOf(reader.chat.messages[1])]).toEqual([status, "one two"]);
  await say("item_2");
  await expect.poll(chat.texts).toContain("Yes?");
  await chat.crash();
  expect([inputOf(1), (await chat.texts())[1]]).toEqual([["Count", "one two", "item_2"], "one two"]);
});

test("words that have come ahead of their sound are cut too, in each step, and a checkpoint does not bring them back", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const answers = [[seconds(3), "one two six", call("look")], ["one two six ten", staysOpen], "Again"];
  const { chat, reader, say, speakOver } = await startCall(answers, { tools: { look: spyTool() } });
  await say("item_1");
  await expect.poll(() => reader.chat.messages.map(textOf)[1]).toContain("ten");
  vi.setSystemTime(Date.now() + 1500);
  await speakOver();
  await expect.poll(chat.texts).toEqual(["…", "one"]);
  await chat.command({ type: "resume", checkpointId: `${reader.chat.messages[1].id}:1` });
  await chat.reaches("completed");
  await chat.crash();
  expect(await chat.texts()).toEqual(["…", "oneAgain"]);
});

test("speaking on before the first word is answered anew, and the last words get their transcript after a hang-up", async () => {
  const { chat, line, requests, say, speakOver, transcribe, inputOf } = await startCall([staysOpen, "Bye"]);
  await say("item_1");
  await expect.poll(() => requests).toHaveLength(1);
  await speakOver();
  await say("item_2");
  await chat.reaches("completed");
  expect(inputOf(1).filter((text) => text.startsWith("item"))).toEqual(["item_1", "item_2"]);
  line.close();
  await expect.poll(async () => (await chat.json("/api/me")).usage[0]?.voiceSeconds).toBeGreaterThan(0);
  await transcribe("item_2", "Goodbye");
  await expect.poll(chat.texts).toContain("Goodbye");
});

const guardrails = { input: (text) => ({ rewrite: text.replace("4111", "****") }) };

test("with input guardrails the model gets only the words that have passed", async () => {
  const { chat, say, transcribe, inputOf } = await startCall(["Noted"], { guardrails });
  await say("item_1");
  await transcribe("item_1", "Card 4111");
  await chat.reaches("completed");
  expect(inputOf(0)).toEqual(["Card ****"]);
});

test("transcripts that overtake each other are stored in the order of speaking", async () => {
  const { chat, say, transcribe } = await startCall(["A", "B"], { guardrails });
  for (const id of ["item_1", "item_2"]) await say(id);
  await transcribe("item_2", "Second");
  await transcribe("item_1", "First");
  await expect.poll(async () => (await chat.texts()).filter((text) => text.length > 1)).toEqual(["First", "Second"]);
});

test("an agent with guardrails that gets the chat by a handoff waits for the words, as a rule does", async () => {
  const billing = helper("billing", [], { guardrails });
  const { chat, say, transcribe, inputOf } = await startCall([call("transfer_to_billing"), "Noted"], {
    handoffs: [billing],
  });
  await say("item_1");
  await expect.poll(async () => (await chat.reply())?.metadata.agent).toBe("billing");
  await transcribe("item_1", "Card 4111");
  await chat.reaches("completed");
  expect([inputOf(0)[0], inputOf(1)[0]]).toEqual(["item_1", "Card ****"]);

  const byRule = await startCall(["Noted"], { handoffs: [handoff(billing, { when: (text) => text === "Bill" })] });
  await byRule.say("item_1");
  await byRule.chat.reaches("running");
  await byRule.transcribe("item_1", "Bill");
  expect((await byRule.chat.reaches("completed")).metadata.agent).toBe("billing");
});

test("after a crash the reply goes on in writing, and its model is told that the words are lost", async () => {
  const { chat, say, requests } = await startCall([["Half", staysOpen]], {}, ["Could you repeat that?"]);
  await say("item_1");
  await expect.poll(() => requests).toHaveLength(1);
  await chat.crash();
  expect([textOf(await chat.reaches("completed")), JSON.stringify(chat.prompt())]).toEqual([
    "Could you repeat that?",
    expect.stringContaining("has no transcript"),
  ]);
});
