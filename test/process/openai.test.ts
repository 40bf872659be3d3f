import OpenAI from "openai";
import { expect, test } from "vitest";
import { call, callsOf, drop, pause, refuse, useStage } from "../support/stage.ts";

const stage = useStage();
const pixel =
  "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";
const user = (content) => ({ role: "user", content });

/** Without a chat, the agent "stateless" has the model "shared". */
function clientFor(answers, isKept) {
  const chat = stage.chat(answers);
  const model = isKept ? chat.model : stage.provider.script("shared", answers);
  const openai = new OpenAI({
    baseURL: `${chat.url}/api/openai/v1`,
    apiKey: chat.token,
    defaultHeaders: isKept ? { "x-chat-id": chat.id } : {},
  });
  const ask = (isStreamed, body) => {
    const request = { model: isKept ? "main" : "stateless", ...body };
    const { completions } = openai.chat;
    return isStreamed
      ? completions.stream({ ...request, stream_options: { include_usage: true } }).finalChatCompletion()
      : completions.create(request);
  };
  return { chat, model, openai, ask };
}

const modes = [false, true].flatMap((isKept) => [false, true].map((isStreamed) => ({ isKept, isStreamed })));

test.each(modes)("text, an image, a server's tool and a client's, and usage: %j", async ({ isKept, isStreamed }) => {
  const { chat, model, ask } = clientFor([["Wait.", call("safe")], call("pick", { from: 2 }), "Blue it is"], isKept);
  const tools = [{ type: "function", function: { name: "pick", parameters: { type: "object" } } }];
  const messages = [{ role: "system", content: "Be terse" }, user("Earlier"), { role: "assistant", content: "Yes" }];
  messages.push(
    user([
      { type: "text", text: "Look" },
      { type: "image_url", image_url: { url: pixel } },
    ]),
  );
  const { choices, usage } = await ask(isStreamed, { messages, tools });
  const calls = [{ function: { name: "pick", arguments: '{"from":2}' } }];
  expect([choices, usage.total_tokens > 0]).toMatchObject([
    [{ finish_reason: "tool_calls", message: { content: "Wait.", tool_calls: calls } }],
    true,
  ]);
  messages.push(choices[0].message, {
    role: "tool",
    tool_call_id: choices[0].message.tool_calls[0].id,
    content: "Blue",
  });
  expect((await ask(isStreamed, { messages, tools })).choices).toMatchObject([
    { finish_reason: "stop", message: { content: "Blue it is" } },
  ]);
  const prompt = model.requests.at(-1).messages;
  for (const text of ["Be terse", "Earlier", pixel]) expect(JSON.stringify(prompt)).toContain(text);
  expect(prompt.at(-1)).toMatchObject({ role: "tool", content: "Blue" });
  await expect.poll(async () => (await chat.json("/api/chats")).chats).toHaveLength(isKept ? 1 : 0);
});

test.each(modes)("response_format is checked and repaired: %j", async ({ isKept, isStreamed }) => {
  const { ask } = clientFor(['{"city":1}', '```json\n{"city":"Oslo"}\n```'], isKept);
  const schema = {
    type: "object",
    properties: { city: { type: "string" } },
    required: ["city"],
    additionalProperties: false,
  };
  const { choices } = await ask(isStreamed, {
    messages: [user("Where?")],
    response_format: { type: "json_schema", json_schema: { name: "a", schema } },
  });
  expect(choices[0].message.content).toBe('{"city":"Oslo"}');
});

test.each(modes)("a reply that waits or breaks never passes for complete: %j", async ({ isKept, isStreamed }) => {
  const { chat, ask } = clientFor([["I will. ", call("refund")], ["Wrong", pause(50), drop], "Right"], isKept);
  await expect(ask(isStreamed, { messages: [user("Refund")] })).rejects.toMatchObject({
    code: "conflict",
    message: expect.stringContaining("approval"),
  });
  if (isKept) expect(callsOf(await chat.reply())).toMatchObject([{ state: "approval-requested" }]);
  const broken = ask(isStreamed, { messages: [user("Go")] });
  if (isStreamed) await expect(broken).rejects.toMatchObject({ code: "model_unavailable" });
  else expect((await broken).choices[0].message.content).toBe("Right");
});

test("the models are the agents, and errors have OpenAI's shape and classes", async () => {
  const { openai, ask, model } = clientFor([refuse(401, "No")], false);
  expect((await openai.models.list()).data).toContainEqual(expect.objectContaining({ id: "main", object: "model" }));
  const messages = [user("Hi")];
  await expect(ask(false, { messages, model: "gpt-4" })).rejects.toMatchObject({
    status: 404,
    code: "model_not_found",
  });
  await expect(ask(false, { messages, n: 2 })).rejects.toBeInstanceOf(OpenAI.BadRequestError);
  await expect(ask(true, { messages })).rejects.toMatchObject({ status: 502, type: "server_error" });
  await expect(openai.withOptions({ apiKey: "sk-1" }).models.list()).rejects.toMatchObject({
    status: 401,
    code: "invalid_api_key",
  });
  expect(model.requests).toHaveLength(1);
});
