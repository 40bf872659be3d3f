import * as fc from "fast-check";
import { expect, test } from "vitest";
import { applyEvents } from "../../src/client/index.ts";
import { call, chatWith, comparable, cutOff, forever, pause, readWithSdk, spyTool, think } from "./support.ts";

const isOver = (chunks) => chunks.at(-1)?.type === "finish";

test("a reader that is cut off after any event ends with the same message, on each transport", async () => {
  const answers = [
    [think("Hm"), "Let ", pause(20), "me ", pause(20), "see", call("look", { a: 1 })],
    ["All ", pause(20), "done"],
  ];
  const chat = chatWith(answers, { tools: { look: spyTool() } });
  const live = await (await chat.socket()).subscribe();
  const empty = live.chat;
  const { chunks, ids, runId } = await (await chat.post("Go")).until();
  await chat.evict();
  const stored = await chat.snapshot();

  for (let cut = 1; cut < chunks.length; cut++) {
    const byCursor = await chat.stream("/stream", { headers: { "last-event-id": ids[cut - 1] } });
    const byCount = await chat.stream(`/api/chat/${runId}/stream?startIndex=${cut}`);
    for (const rest of [byCursor, byCount]) expect((await rest.until()).chunks).toEqual(chunks.slice(cut));
  }
  for (let cut = 0; cut <= live.events.length; cut++) {
    const socket = await (await chat.socket()).subscribe(applyEvents(empty, live.events.slice(0, cut)));
    expect([socket.frames[0].type, socket.chat]).toEqual(["events", stored]);
    socket.close();
  }
});

const speech = fc.array(
  fc.oneof(
    fc.string({ unit: "grapheme", minLength: 1 }),
    fc.string({ minLength: 1 }).map((text) => think(text)),
    fc.constant(pause(18)),
  ),
  { maxLength: 5 },
);
const step = fc.record({
  speech,
  tools: fc.array(fc.constantFrom("plain", "chatty", "failing", "missing"), { minLength: 1, maxLength: 3 }),
  /** What befalls the step's first attempt. */
  fault: fc.constantFrom("none", "none", "cut off", "crash in text", "crash in tool"),
});
const scenario = fc.record({
  steps: fc.array(step, { maxLength: 3 }),
  cuts: fc.array(fc.integer({ min: 1, max: 12 }), { maxLength: 6 }),
  evicts: fc.boolean(),
});

function chatFor(steps, hang) {
  const attempts = steps.map(() => 0);
  const answers = ({ messages }) => {
    const index = messages.filter(({ role }) => role === "assistant").length;
    if (index === steps.length) return ["The ", "end"];
    const { speech, tools, fault } = steps[index];
    const isFirst = attempts[index]++ === 0;
    if (isFirst && fault === "cut off") return [...speech, "lost", cutOff];
    if (isFirst && fault === "crash in text") return [...speech, "lost", pause(18), hang];
    return [...speech, ...tools.map((name) => call(name)), ...(fault === "crash in tool" ? [call("hanging")] : [])];
  };
  async function* chatter(_, { emit, toolCallId }) {
    emit({ type: "data-progress", id: "shared", data: toolCallId });
    emit({ type: "data-note", data: toolCallId, transient: true });
    yield "half";
    emit({ type: "source-url", url: "https://example.com" });
    emit({ type: "data-progress", id: "shared", data: "done" });
    yield "whole";
  }
  const hanging = spyTool(async function* (_, { emit }) {
    emit({ type: "data-progress", id: "shared", data: "stored" });
    await pause(10)();
    emit({ type: "data-progress", id: "shared", data: "never stored" });
    yield "never stored";
    await hang();
  });
  const failing = spyTool(() => Promise.reject(new Error("No")));
  return chatWith(answers, { tools: { plain: spyTool(), chatty: spyTool(chatter), failing, hanging } });
}

/** Reads a run to its end, breaking off after each count of chunks and whenever the stream breaks. */
async function readWithCuts(cuts, reopen) {
  const seen = { chunks: [], ids: [] };
  for (let turn = 0; !isOver(seen.chunks); turn++) {
    const stream = await reopen(seen).catch(() => undefined);
    await stream?.until((chunk) => chunk.type === "finish" || stream.chunks.length === cuts[turn]).catch(() => {});
    await stream?.close();
    seen.chunks.push(...(stream?.chunks ?? []));
    seen.ids.push(...(stream?.ids ?? []));
    expect(turn).toBeLessThan(200);
  }
  return seen;
}

async function watchWithCuts(chat, cuts) {
  let view: { status: string } | undefined;
  for (let turn = 0; view?.status !== "completed"; turn++) {
    const socket = await chat.socket().catch(() => undefined);
    socket?.resume(view);
    const isCut = () =>
      !socket || socket.closed || socket.events.length >= cuts[turn] || socket.chat?.status === "completed";
    await expect.poll(isCut, { interval: 2 }).toBeTruthy();
    view = socket?.chat ?? view;
    if (!socket?.closed) socket?.close();
  }
  return view;
}

test("for random runs, cuts, crashes and evictions, every reader ends with the stored message", async () => {
  const property = fc.asyncProperty(scenario, async ({ steps, cuts, evicts }) => {
    let hangs = 0;
    const chat = chatFor(steps, () => {
      hangs++;
      return forever();
    });
    const { runId } = await chat.send("Go");
    const crashing = async () => {
      const crashes = steps.filter(({ fault }) => fault.startsWith("crash")).length;
      for (let count = 1; count <= crashes; count++) {
        await expect.poll(() => hangs, { interval: 2 }).toBe(count);
        await chat.crash();
      }
    };
    const path = `/api/chat/${runId}/stream`;
    const [byCursor, byCount, view] = await Promise.all([
      readWithCuts(cuts, ({ ids }) => chat.stream(path, { headers: { "last-event-id": ids.at(-1) ?? 0 } })),
      readWithCuts(cuts, ({ chunks }) => chat.stream(`${path}?startIndex=${chunks.length}`)),
      watchWithCuts(chat, cuts),
      crashing(),
    ]);
    if (evicts) await chat.evict();

    const stored = await chat.snapshot();
    const replay = await (await chat.stream(path, { headers: { "last-event-id": 0 } })).until();
    expect(view).toEqual(stored);
    expect(byCursor.ids).toEqual([...new Set(byCursor.ids)].sort());
    for (const { chunks } of [byCursor, byCount, replay])
      expect(await readWithSdk(chunks)).toEqual(comparable(stored.messages[1]));
  });
  await fc.assert(property, { seed: 20261221, numRuns: 40, endOnFailure: true });
}, 300_000);
