import { embed } from "../../models/embed.ts";
import type { Meter } from "../../models/meter.ts";
import type { Settings } from "../../models/settings.ts";
import { conflict } from "../../protocol/errors.ts";
import { type Collection, capacity, type Passage } from "./user-store-api.ts";
import { type StoreOwner, userStoreOf } from "./user-store-of.ts";

export interface Document {
  id: string;
  title?: string;
  url?: string;
  text: string;
}

const passageChars = 1200;

/** Cuts at the end of a paragraph, a sentence or a word, whichever is nearest to a passage's length. */
function toPassages(text: string): string[] {
  const passages: string[] = [];
  for (let start = 0; start < text.length; ) {
    const piece = text.slice(start, start + passageChars);
    const ends = ["\n\n", ". ", "。", "\n", " "].map((mark) => piece.lastIndexOf(mark) + mark.length);
    const length =
      start + passageChars >= text.length ? piece.length : (ends.find((end) => end > passageChars / 2) ?? piece.length);
    passages.push(piece.slice(0, length).trim().toWellFormed());
    start += length;
  }
  return passages.filter(Boolean);
}

export async function indexDocument(
  env: Settings,
  owner: StoreOwner,
  collection: Collection,
  { id, title = "", url, text }: Document,
  meter?: Meter,
): Promise<{ passages: number; isEmbedded: boolean }> {
  const texts = toPassages(text);
  const embeddings = await embed(
    env,
    texts.map((passage) => `${title}\n${passage}`.trim()),
    30_000,
    meter,
  );
  const passages = texts.map((passage, index) => ({ text: passage, embedding: embeddings?.[index] }));
  if (!(await (await userStoreOf(env, owner)).putItem(collection, { id, title, url, passages }))) {
    throw conflict(
      `There is room for ${capacity[collection]} ${collection === "memories" ? "memories" : "passages"}. Remove some first.`,
    );
  }
  return { passages: passages.length, isEmbedded: embeddings !== undefined };
}

export async function searchDocuments(
  env: Settings,
  owner: StoreOwner,
  collection: Collection,
  query: string,
  limit: number,
  meter?: Meter,
): Promise<Passage[]> {
  const [store, embeddings] = await Promise.all([
    userStoreOf(env, owner),
    embed(env, [query.slice(0, 2000)], 3000, meter),
  ]);
  return store.search(collection, query, limit, embeddings?.[0]);
}
