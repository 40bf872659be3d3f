import type { StoredFile } from "../../models/large-files.ts";
import type { Database } from "../../storage/database.ts";

// A row holds 2 MB at most.
const pieceBytes = 1024 * 1024;

/** Files, and journal rows that are too large, stored in pieces. */
export class Blobs {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  put(id: string, bytes: Uint8Array, mediaType: string): void {
    for (let piece = 0; piece === 0 || piece * pieceBytes < bytes.length; piece++) {
      const { buffer } = bytes.slice(piece * pieceBytes, (piece + 1) * pieceBytes);
      this.#db.write("INSERT INTO blobs VALUES (?, ?, ?, ?)", id, piece, mediaType, buffer);
    }
  }

  find(id: string): StoredFile | undefined {
    const [found] = this.#db.read<{ type: string; size: number }>(
      "SELECT type, sum(length(bytes)) AS size FROM blobs WHERE id = ? GROUP BY id",
      id,
    );
    if (!found) return undefined;
    const db = this.#db;
    const { type: mediaType, size } = found;
    function* readInPieces(): Generator<Uint8Array> {
      for (let piece = 0; piece * pieceBytes < size; piece++) {
        const [row] = db.read<{ bytes: ArrayBuffer }>("SELECT bytes FROM blobs WHERE id = ? AND piece = ?", id, piece);
        if (row) yield new Uint8Array(row.bytes);
      }
    }
    const read = () => {
      const whole = new Uint8Array(size);
      let piece = 0;
      for (const bytes of readInPieces()) whole.set(bytes, piece++ * pieceBytes);
      return whole;
    };
    return { mediaType, size, read, readInPieces };
  }

  idsStartingWith(prefix: string): string[] {
    const query = "SELECT DISTINCT id FROM blobs WHERE id >= ?1 AND id < ?1 || char(1114111)";
    return this.#db.read<{ id: string }>(query, prefix).map(({ id }) => id);
  }

  delete(id: string): void {
    this.#db.write("DELETE FROM blobs WHERE id = ?", id);
  }
}
