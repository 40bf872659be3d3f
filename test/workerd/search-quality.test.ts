import { expect, test } from "vitest";
import { paragraphs } from "../support/search-questions.ts";
import { chatApi, fetchPath } from "./support.ts";

const owner = chatApi(fetchPath, { token: "admin-token" });
const load = (id, body) => owner.json(`/api/knowledge/${id}`, { method: "PUT", body });
const search = async (query) => (await owner.json(`/api/knowledge?limit=5&q=${encodeURIComponent(query)}`)).results;

test("questions that use other forms of a paragraph's words find it, in six languages", async () => {
  const all = Object.entries(paragraphs).flatMap(([language, some]) =>
    some.map(([text, question], n) => ({ id: `${language}${n}`, language, text, question })),
  );
  for (const { id, text } of all) await load(id, { text });
  const ranks = [];
  for (const { id, question } of all) ranks.push((await search(question)).findIndex((result) => result.id === id));
  // Shown by `vitest --silent=false`.
  console.log(`First: ${ranks.filter((rank) => rank === 0).length} of ${all.length}`);
  expect(all.filter((_, n) => ranks[n] < 0)).toEqual([]);
  expect(await search("zebra xylophone")).toEqual([]);
});

test("a passage carries its headings, and its address leads to its section", async () => {
  const text =
    "# Help\n\n## Parcels\n\n### Abroad\n\nCustoms take a week.\n\n```\n# no heading\n```\n\n## Gifts {#presents}\n\nWrapping is free.";
  expect(await load("help", { url: "https://example.com/help", text })).toMatchObject({ passages: 2 });
  expect([...(await search("customs")), ...(await search("wrapping"))]).toMatchObject([
    {
      url: "https://example.com/help#abroad",
      text: expect.stringMatching(/^Help › Parcels › Abroad\nCustoms.*# no heading/s),
    },
    { url: "https://example.com/help#presents", text: "Help › Gifts\nWrapping is free." },
  ]);
});

test.each(["%PDF-1.7\n1 0 obj", "PK\u0003\u0004word/", "\u0001\u0002\u0003x".repeat(50)])(
  "a file's bytes are refused as text: %#",
  async (text) => {
    expect(await load("junk", { text })).toMatchObject({ http: 415 });
  },
);
