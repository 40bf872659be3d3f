import type { PassageText } from "../../protocol/passages.ts";

export type Collection = "memories" | "viewed" | "knowledge";

/** An embedding, quantised to int8. */
export interface Embedding {
  model: string;
  vector: Int8Array;
}

export interface Item {
  id: string;
  title: string;
  url?: string;
  /** When it was added. Default: now. */
  at?: number;
  hash?: string;
  source?: string;
  passages: (PassageText & { embedding?: Embedding })[];
}

export type Passage = { id: string; title: string; url: string | null; text: string; at: number };

export const capacity: Record<Collection, number> = { memories: 500, viewed: 2000, knowledge: 100_000 };
