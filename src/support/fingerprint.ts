/** Tells whether data has changed. It is fast and synchronous, and no defence against someone who wants a collision. */
export class Fingerprint {
  #low = 0x811c9dc5;
  #high = 0x9e3779b9;

  /** A file's bytes count by their length alone. */
  add(value: unknown): this {
    const text = JSON.stringify(value, (_, field) => (field instanceof Uint8Array ? field.length : field)) ?? "";
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      this.#low = Math.imul(this.#low ^ code, 0x01000193);
      this.#high = Math.imul(((this.#high << 5) | (this.#high >>> 27)) ^ code, 0x85ebca6b);
    }
    return this;
  }

  /** Fourteen letters and digits. */
  toString(): string {
    return [this.#low, this.#high].map((half) => (half >>> 0).toString(36).padStart(7, "0")).join("");
  }
}

export function fingerprintOf(value: unknown): string {
  return new Fingerprint().add(value).toString();
}
