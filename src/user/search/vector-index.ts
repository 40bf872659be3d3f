import type { Database } from "../../storage/database.ts";
import type { Embedding } from "../client/collections.ts";

// Reading every embedding would cost a row each, and more memory than an object has. So the signs of 1,024 passages'
// embeddings share a row. They pick the candidates, whose whole embeddings then rank them.

const passagesPerBlock = 1024;
const maxCandidates = 80;

type Signs = Map<number, Uint8Array>;
type BlockRow = { number: number; width: number; signs: ArrayBuffer };

function signsOf(vector: Int8Array): Uint8Array {
  const signs = new Uint8Array(Math.ceil(vector.length / 8));
  for (const [index, value] of vector.entries())
    if (value > 0) signs[index >> 3] = (signs[index >> 3] ?? 0) | (1 << (index & 7));
  return signs;
}

/** Finds passages by their meaning. */
export class VectorIndex {
  readonly #db: Pick<Database, "read" | "write">;
  readonly #blocks = new Map<string, BlockRow[]>();

  constructor(db: Pick<Database, "read" | "write">) {
    this.#db = db;
  }

  /** Adds passages' embeddings, and removes those that are given without a vector. */
  update(collection: string, changes: { n: number; model: string; vector?: Int8Array }[]): void {
    const byBlock = Map.groupBy(changes, ({ n, model }) =>
      JSON.stringify([collection, model, Math.floor(n / passagesPerBlock)]),
    );
    for (const [json, some] of byBlock) {
      const key: unknown[] = JSON.parse(json);
      const where = "WHERE collection = ? AND model = ? AND number = ?";
      const signs = decode(this.#db.read<BlockRow>(`SELECT * FROM vector_blocks ${where}`, ...key)[0]);
      for (const { n, vector } of some) vector ? signs.set(n, signsOf(vector)) : signs.delete(n);
      if (signs.size === 0) this.#db.write(`DELETE FROM vector_blocks ${where}`, ...key);
      else this.#db.write("REPLACE INTO vector_blocks VALUES (?, ?, ?, ?, ?)", ...key, ...encode(signs));
      this.#blocks.clear();
    }
  }

  /** The numbers of the nearest passages, the nearest first. */
  find(collection: string, { model, vector: wanted }: Embedding, limit: number): number[] {
    return this.#candidates(collection, model, wanted)
      .flatMap((n) =>
        this.#db.read<{ n: number; vector: ArrayBuffer }>("SELECT n, vector FROM passages WHERE n = ?", n),
      )
      .map(({ n, vector: bytes }) => {
        const vector = new Int8Array(bytes);
        return { n, score: dot(vector, wanted) / (Math.sqrt(dot(vector, vector)) || 1) };
      })
      .filter(({ score }) => score > 0)
      .sort((a, b) => b.score - a.score)
      .slice(0, limit)
      .map(({ n }) => n);
  }

  #candidates(collection: string, model: string, wanted: Int8Array): number[] {
    const key = `${collection} ${model}`;
    const query = "SELECT * FROM vector_blocks WHERE collection = ? AND model = ?";
    const blocks = this.#blocks.get(key) ?? this.#db.read<BlockRow>(query, collection, model);
    this.#blocks.set(key, blocks);
    // What each value of each byte of signs adds to a passage's score.
    const scoreOfByte = Int16Array.from({ length: Math.ceil(wanted.length / 8) * 256 }, (_, at) => {
      let sum = 0;
      for (let bit = 0; bit < 8; bit++) if (at & (1 << bit)) sum += wanted[(at >> 8) * 8 + bit] ?? 0;
      return sum;
    });
    const scored: [n: number, score: number][] = [];
    for (const block of blocks) {
      for (const [n, signs] of decode(block)) {
        let score = 0;
        for (let at = 0; at < signs.length; at++) score += scoreOfByte[at * 256 + (signs[at] as number)] ?? 0;
        scored.push([n, score]);
      }
    }
    return scored
      .sort((a, b) => b[1] - a[1])
      .slice(0, maxCandidates)
      .map(([n]) => n);
  }
}

/** Each entry is a passage's place in the block, in two bytes, and then `width` bytes of signs. */
function decode(row?: BlockRow): Signs {
  const all: Signs = new Map();
  const bytes = new Uint8Array(row?.signs ?? []);
  for (let at = 0; row && at < bytes.length; at += 2 + row.width)
    all.set(
      row.number * passagesPerBlock + (bytes[at] ?? 0) * 256 + (bytes[at + 1] ?? 0),
      bytes.subarray(at + 2, at + 2 + row.width),
    );
  return all;
}

function encode(all: Signs): [width: number, signs: ArrayBuffer] {
  const width = Math.max(...Array.from(all.values(), ({ length }) => length));
  const bytes = new Uint8Array(all.size * (2 + width));
  for (const [index, [n, signs]] of [...all].entries()) {
    bytes.set([(n % passagesPerBlock) >> 8, n & 255], index * (2 + width));
    bytes.set(signs, index * (2 + width) + 2);
  }
  return [width, bytes.buffer];
}

function dot(a: Int8Array, b: Int8Array): number {
  let sum = 0;
  for (let index = 0; index < a.length; index++) sum += (a[index] as number) * (b[index] ?? 0);
  return sum;
}
