import { HttpAgent } from "@ag-ui/client";
import OpenAI from "openai";
import { expect, test } from "vitest";
import { useSite } from "../support/browser.ts";

const site = useSite();

test("one chat, begun over AG-UI, continued in the widget and then over Chat Completions, has one history", async () => {
  let agent: HttpAgent;
  const before = async ({ url, id, token }) => {
    agent = new HttpAgent({ url: `${url}/api/ag-ui`, threadId: id, headers: { authorization: `Bearer ${token}` } });
    agent.addMessage({ id: "first", role: "user", content: "One" });
    await agent.runAgent();
  };
  const { chat, page } = await site.chatIn(["A", "B", "C", "D"], { before });
  await page.say("Two");
  await page.reads(["One", "A", "Two", "B"]);
  const openai = new OpenAI({
    baseURL: `${chat.url}/api/openai/v1`,
    apiKey: chat.token,
    defaultHeaders: { "x-chat-id": chat.id },
  });
  await openai.chat.completions.create({ model: "main", messages: [{ role: "user", content: "Three" }] });
  agent.addMessage({ id: "last", role: "user", content: "Four" });
  await agent.runAgent();
  const all = ["One", "A", "Two", "B", "Three", "C", "Four", "D"];
  await page.reads(all);
  expect(agent.messages.map(({ content }) => content).sort()).toEqual(all.toSorted());
  expect(chat.prompt()).toHaveLength(7);
});
