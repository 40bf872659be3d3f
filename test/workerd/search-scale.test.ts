import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { knowledgeOf } from "../../src/user/client/stores.ts";
import { chatApi, fetchPath, storeStubOf } from "./support.ts";
import { meters } from "./worker.ts";

const owner = chatApi(fetchPath, { token: "admin-token" });
const syllables = "ba ce di fo gu ha je ki lo mu na pe qui ro su ta ve wi xo yu zan ter ing ion ent al".split(" ");
const wordNumbered = (n) => [n % 26, (n / 26) % 26, (n / 676) % 26].map((at) => syllables[Math.floor(at)]).join("");

/** Words by Zipf's law, as in real text, from 17,000. */
function wordsOf(passage) {
  let state = passage * 2_654_435_761 + 1;
  return Array.from({ length: 25 }, () => {
    state = (state * 48_271) % 2_147_483_647;
    return wordNumbered(Math.floor(17_000 ** (state / 2_147_483_647)));
  });
}
const vectorOf = (n) =>
  Int8Array.from({ length: 64 }, (_, at) => Math.round(100 * Math.sin((n + 1) * (at + 1) ** 1.5)));

const site = { kind: "site", id: "knowledge" };

async function fill(from, to) {
  await runInDurableObject(await storeStubOf(site), async (store) => {
    for (let first = from; first < to; first += 500) {
      const passages = Array.from({ length: 500 }, (_, n) => ({
        text: `${wordsOf(first + n).join(" ")}.`,
        embedding: { model: "made-up", vector: vectorOf(first + n) },
      }));
      const item = { id: `doc${first}`, title: "", passages };
      await store.perform({ role: "knowledge", part: "library", method: "put", args: ["knowledge", item] });
    }
  });
}

async function metered(work) {
  const meter = meters.get((await storeStubOf(site)).id.toString());
  const [before, start] = [{ ...meter }, performance.now()];
  const result = await work();
  return {
    result,
    ms: performance.now() - start,
    read: meter.rowsRead - before.rowsRead,
    written: meter.rows - before.rows,
  };
}

async function measure(size) {
  const queries = [];
  for (let n = 0; n < 20; n++) {
    const words = wordsOf(Math.floor((n * size) / 20) + 7);
    const query = await metered(() => owner.json(`/api/knowledge?limit=5&q=${words.slice(0, 6).join("+")}`));
    queries.push({ ...query, isFound: query.result.results.some(({ text }) => text.startsWith(words.join(" "))) });
  }
  const times = queries.map(({ ms }) => ms).sort((a, b) => a - b);
  const byMeaning = await metered(async () =>
    knowledgeOf(env).library.search("knowledge", "", 5, { model: "made-up", vector: vectorOf(77) }),
  );
  expect(byMeaning.result[0].text).toContain(wordsOf(77).join(" "));
  const figures = {
    found: queries.filter(({ isFound }) => isFound).length,
    read: Math.max(...queries.map(({ read }) => read)),
    readByMeaning: byMeaning.read,
  };
  // Shown by `vitest --silent=false`.
  console.log(
    JSON.stringify({ size, ...figures, medianMs: times[10], slowestMs: times[19], byMeaningMs: byMeaning.ms }),
  );
  return figures;
}

test("at 100,000 passages, which is the limit, the rows read follow the results and the document", async () => {
  await fill(0, 10_000);
  await measure(10_000);
  await fill(10_000, 100_000);
  const { found, read, readByMeaning } = await measure(100_000);
  expect([found >= 18, read < 100, readByMeaning < 300]).toEqual([true, true, true]);
  const put = () => owner.json("/api/knowledge/more", { method: "PUT", body: { text: "One more" } });
  expect(await put()).toMatchObject({ http: 409, error: expect.stringContaining("100000 passages") });
  await owner.json("/api/knowledge/doc500", { method: "DELETE" });
  const added = await metered(put);
  expect([added.result.passages, added.read < 20, added.written <= 6]).toEqual([1, true, true]);
}, 400_000);
