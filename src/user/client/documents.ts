import { embed } from "../../models/embed.ts";
import type { Meter } from "../../models/meter.ts";
import type { Settings } from "../../models/settings.ts";
import { conflict } from "../../protocol/errors.ts";
import { type Document, hashOfDocument, toPassages } from "../../protocol/passages.ts";
import { type Collection, capacity, type Passage } from "./collections.ts";
import type { UserStore } from "./stores.ts";

export async function indexDocument(
  env: Settings,
  { library }: Pick<UserStore, "library">,
  collection: Collection,
  document: Document,
  meter: Meter,
): Promise<{ passages: number; isEmbedded: boolean }> {
  const { id, title = "", url, text, source } = document;
  // A memory is one fact, whatever signs it has.
  const texts = collection === "memories" ? [{ text: text.toWellFormed() }] : toPassages(text);
  const embeddings = await embed(
    env,
    texts.map((passage) => `${title}\n${passage.text}`.trim()),
    30_000,
    meter,
  );
  const passages = texts.map((passage, index) => ({ ...passage, embedding: embeddings?.[index] }));
  const hash = await hashOfDocument(document, embeddings?.[0]?.model);
  if (!(await library.put(collection, { id, title, url, hash, source, passages }))) {
    throw conflict(
      `There is room for ${capacity[collection]} ${collection === "memories" ? "memories" : "passages"}. Remove some first.`,
    );
  }
  return { passages: passages.length, isEmbedded: embeddings !== undefined };
}

export async function searchDocuments(
  env: Settings,
  { library }: Pick<UserStore, "library">,
  collection: Collection,
  query: string,
  limit: number,
  meter: Meter,
): Promise<Passage[]> {
  const embeddings = await embed(env, [query.slice(0, 2000)], 3000, meter);
  return library.search(collection, query, limit, embeddings?.[0]);
}
