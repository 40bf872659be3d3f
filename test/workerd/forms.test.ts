import { expect, test } from "vitest";
import { formTools } from "../../src/index.ts";
import { call, callsOf, chatWith } from "./support.ts";

test("a form's answer is checked against its own schema, and then reaches the model", async () => {
  const properties = {
    size: { type: "string", enum: ["S", "L"] },
    email: { type: "string", format: "email" },
    bags: { type: "integer", minimum: 1 },
  };
  const form = { message: "Which?", schema: { type: "object", properties, required: ["size"] } };
  const chat = chatWith([call("askUser", form), "Noted"], { tools: formTools() });
  const [{ toolCallId }] = callsOf((await chat.ask("Order")).message);
  const answer = (content) => chat.command({ type: "tool-result", toolCallId, output: { action: "accept", content } });
  for (const wrong of [
    {},
    { size: "M" },
    { size: "S", email: "no" },
    { size: "S", bags: 0.5 },
    { size: "S", admin: true },
  ])
    expect([wrong, (await answer(wrong)).http]).toEqual([wrong, 400]);
  await answer({ size: "L", bags: 2 });
  await chat.reaches("completed");
  expect(JSON.parse(chat.results()[0])).toEqual({ action: "accept", content: { size: "L", bags: 2 } });
});
