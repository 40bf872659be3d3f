import * as fc from "fast-check";
import { marked } from "marked";
import { expect, test } from "vitest";
import { hostileMarkdown } from "../support/fuzz/markdown.ts";
import { call, chatWith, spyTool, think } from "./support.ts";

const exportOf = async (chat) => (await chat.request("/export?format=markdown")).text();

/** What a viewer would take for the export's outline, and all in it that could run or load by itself. */
function read(markdown) {
  const blocks = marked.lexer(markdown);
  const active = [];
  marked.walkTokens(blocks, ({ type, raw, href }) => {
    const isActive = type === "link" ? !/^(https?|ftp|mailto):/i.test(href) : ["html", "image", "def"].includes(type);
    if (isActive) active.push(raw);
  });
  return {
    outline: blocks.filter(({ type, depth }) => type === "heading" && depth <= 2).map(({ text }) => text),
    active,
  };
}

test("nothing that a user, a model or a tool wrote can forge a turn of the export, swallow the next, or be active", async () => {
  const turns = fc.array(
    hostileMarkdown.filter((text) => text.trim() !== ""),
    { minLength: 8, maxLength: 8 },
  );
  const property = fc.asyncProperty(turns, async (texts) => {
    const look = spyTool(({ text }, { emit }) => {
      emit({ type: "source-url", url: `https://a.test/${text}`, title: text });
      return text;
    });
    const answers = texts.flatMap((text) => [[think(text), text, call("look", { text })], text]);
    const chat = chatWith(answers, { tools: { look } });
    for (const text of texts) {
      const file = { type: "file", url: "data:text/plain,Hi", filename: text.slice(0, 1000) };
      await chat.ask({ parts: [{ type: "text", text }, file] });
    }
    const outline = [`Chat ${chat.id}`, ...texts.flatMap(() => ["User", "Assistant"])];
    expect(read(await exportOf(chat))).toEqual({ outline, active: [] });
  });
  await fc.assert(property, { seed: 20261221, numRuns: 15, endOnFailure: true });
});

test("a user's text is shown as it was typed, and a reply keeps its formatting", async () => {
  const typed = "Is *this*\n  `bold`?\n```";
  const reply = "### Yes\n\n**Bold**, `<b>`, 1 < 2 and [a link](https://a.test/?b=1).\n\n```html\n<b>[a](b)</b>\n```";
  const chat = chatWith([reply]);
  await chat.ask(typed);
  const markdown = await exportOf(chat);
  expect(marked.lexer(markdown).find(({ type }) => type === "code").text).toBe(typed);
  expect(markdown).toContain(`## Assistant\n\n${reply}\n`);
});
