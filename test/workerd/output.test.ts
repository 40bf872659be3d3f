import { expect, test } from "vitest";
import * as z from "zod";
import { call, chatWith, comparable, drop, forever, pause, provider, readWithSdk, refuse, spyTool } from "./support.ts";

const outputSchema = z.object({ city: z.string(), days: z.number() });
const partsOf = (items, type) => items.filter((item) => item.type === type).map(({ data }) => data);

test("structured output streams in part, and ends up in output and one data-output part", async () => {
  const chat = chatWith([['{"city":"Ro', 'me",', '"days":3}']], { outputSchema });
  const { chunks } = await (await chat.post("Plan")).until();
  expect(partsOf(chunks, "data-output")).toEqual([{ city: "Ro" }, { city: "Rome" }, { city: "Rome", days: 3 }]);
  expect(partsOf((await chat.reply()).parts, "data-output")).toEqual([{ city: "Rome", days: 3 }]);
  expect(chat.model.requests[0].response_format.json_schema.schema.required).toEqual(["city", "days"]);
});

test("with tools too, invalid output is sent back for repair", async () => {
  const answers = [call("look"), '{"city":"Rome"}', '```json\n{"city":"Rome","days":3}\n```'];
  const chat = chatWith(answers, { outputSchema, tools: { look: spyTool() } });
  const result = await chat.ask("Plan");
  expect([result.output, result.usage.inputTokens]).toEqual([{ city: "Rome", days: 3 }, 30]);
  expect(chat.prompt().at(-1).content).toContain("days: Invalid input");
  expect(partsOf(result.message.parts, "data-output")).toEqual([result.output]);
});

test("repairs are bounded", async () => {
  const chat = chatWith(() => "No JSON today", { outputSchema });
  expect(await chat.ask("Plan")).toMatchObject({ status: "failed", code: "INVALID_OUTPUT", output: null });
  expect(chat.model.requests).toHaveLength(3);
});

test("the routes for one turn retry before their first byte, and never after", async () => {
  const chat = chatWith([refuse(500, "Oops"), ["Once ", "upon"], ["Half", pause(5), drop]]);
  const complete = async () =>
    (await chat.stream(`/api/completion?agent=${chat.agent.name}`, { body: { prompt: "Tell" } })).until();
  expect((await complete()).text()).toBe("Once upon");
  const broken = await complete();
  expect([broken.text(), broken.chunks.at(-2).type, chat.model.requests.length]).toEqual(["Half", "error", 3]);
  expect((await chat.json("/api/chats")).chats).toEqual([]);
});

test("/api/object answers with plain JSON text, and with an error status if it cannot begin", async () => {
  const chat = chatWith(["Not JSON", ["```json\n", '{"city":"Rome",', '"days":3}', "\n```"], refuse(401, "No")], {
    outputSchema,
  });
  const path = `/api/object?agent=${chat.agent.name}`;
  expect(await (await chat.request(path, { body: { to: "Italy" } })).text()).toBe('{"city":"Rome","days":3}');
  expect(await chat.json(path, { body: {} })).toMatchObject({ http: 502, code: "MODEL_AUTH" });
  expect(await chat.json("/api/object", { body: {} })).toMatchObject({
    http: 400,
    error: expect.stringContaining("outputSchema"),
  });
});

test("suggestions stream into one part, and enter no later prompt", async () => {
  provider.script("fast", () => ["1. Why", "?\n2. How?\n", "3. When?"]);
  const chat = chatWith(["One", "Two"], { suggestions: true });
  const { chunks } = await (await chat.post("Hi")).until();
  const reply = await chat.reply();
  expect(partsOf(chunks, "data-suggestions").length).toBeGreaterThan(1);
  expect(partsOf(reply.parts, "data-suggestions")).toEqual([["Why?", "How?", "When?"]]);
  expect(await readWithSdk(chunks)).toEqual(comparable(reply));
  await chat.ask("More");
  expect(JSON.stringify(chat.prompt())).not.toContain("Why?");
});

test("suggestions that hang or fail neither delay the next message nor fail the run", async () => {
  const fast = provider.script("fast", [[forever], refuse(500, "Oops")]);
  const chat = chatWith(["One", "Two"], { suggestions: true });
  await chat.send("Hi");
  await expect.poll(() => fast.open).toBe(1);
  expect(await chat.ask("More", { whenBusy: "reject" })).toMatchObject({ status: "completed", text: "Two" });
  expect([(await chat.snapshot()).messages[1].metadata.status, fast.open]).toEqual(["completed", 0]);
});
