// How often search finds a question's paragraph, on files in SQuAD's format such as XQuAD's. Beside it is plain BM25 on
// runs of four characters, which is hard to beat across languages.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { contenders } from "./contenders.ts";
import { printTable } from "./report.ts";
import { bundle } from "./runtime/bundle.ts";
import { startServer } from "./runtime/start-server.ts";

const token = crypto.randomUUID();

function gramsOf(text) {
  const words = text.toLowerCase().match(/[\p{L}\p{N}\p{M}]+/gu) ?? [];
  return words.flatMap((word) =>
    Array.from({ length: Math.max(1, word.length - 1) }, (_, at) => ` ${word} `.slice(at, at + 4)),
  );
}

/** Gives the function that ranks the texts' numbers for a query. */
function bm25(texts) {
  const all = texts.map(gramsOf);
  const counts = all.map((grams) => Map.groupBy(grams, (gram) => gram));
  const frequencies = Map.groupBy(
    counts.flatMap((count) => [...count.keys()]),
    (gram) => gram,
  );
  const meanLength = all.flat().length / all.length;
  const weigh = (gram, n) => {
    const [times, documents] = [counts[n], frequencies].map((map) => map.get(gram)?.length ?? 0);
    const rarity = Math.log(1 + (all.length - documents + 0.5) / (documents + 0.5));
    return (rarity * times * 2.2) / (times + 1.2 * (0.25 + (0.75 * all[n].length) / meanLength));
  };
  return (query) => {
    const grams = [...new Set(gramsOf(query))];
    const scores = texts.map((_, n) => grams.reduce((sum, gram) => sum + weigh(gram, n), 0));
    return [...texts.keys()].filter((n) => scores[n] > 0).sort((a, b) => scores[b] - scores[a]);
  };
}

async function measure(worker, file) {
  const paragraphs = JSON.parse(readFileSync(file, "utf8")).data.flatMap(({ paragraphs }) => paragraphs);
  const server = await startServer(worker, { urlFor: () => "" }, { vars: { ADMIN_TOKEN: token } });
  const request = async (path, init?) => {
    const response = await fetch(`${server.url}/api/knowledge${path}`, {
      ...init,
      headers: { authorization: `Bearer ${token}` },
    });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  };
  for (const [n, { context: text }] of paragraphs.entries())
    await request(`/${n}`, { method: "PUT", body: JSON.stringify({ title: "-", text }) });
  const rank = bm25(paragraphs.map(({ context }) => context));
  const questions = paragraphs.flatMap(({ qas }, n) => qas.map(({ question }) => ({ question, n })));
  const found = [0, 0];
  for (const { question, n } of questions) {
    const { results } = await request(`?limit=5&q=${encodeURIComponent(question)}`);
    if (results.some(({ id }) => id === String(n))) found[0]++;
    if (rank(question).slice(0, 5).includes(n)) found[1]++;
  }
  await server.close();
  const shares = found.map((count) => `${((100 * count) / questions.length).toFixed(1)}%`);
  return [basename(file), String(paragraphs.length), String(questions.length), ...shares];
}

const files = process.argv.slice(2);
if (files.length === 0) throw new Error("Usage: node test/bench/search.ts FILE...");
const worker = { ...contenders[0], ...(await bundle(contenders[0], { minify: true })) };
const rows = [["In the first five", "Paragraphs", "Questions", "Perdure", "BM25 on 4-grams"]];
for (const file of files) rows.push(await measure(worker, file));
printTable(rows);
process.exit(0);
