const bytesPerMs = 48;

interface Speech {
  text: string;
  /** When the client has played all that has been sent of it. */
  endsAt: number;
  ms: number;
}

/** Follows the client's playing by the clock: it plays each piece of sound as it comes, or after the one before. */
export class Playback {
  /** By the id of the provider's item. */
  readonly #speeches = new Map<string, Speech>();
  #busyUntil = 0;

  addSound(itemId: string, bytes: number): void {
    const speech = this.#speechOf(itemId);
    this.#busyUntil = Math.max(this.#busyUntil, Date.now()) + bytes / bytesPerMs;
    speech.endsAt = this.#busyUntil;
    speech.ms += bytes / bytesPerMs;
  }

  addWords(itemId: string, words: string): void {
    this.#speechOf(itemId).text += words;
  }

  /** The provider gives no times for words, so they are taken to be spread evenly over their sound. */
  interrupt(): { text: string; heard: string }[] {
    const unplayed = [...this.#speeches.values()].filter(({ text, endsAt }) => text && endsAt > Date.now());
    this.#speeches.clear();
    this.#busyUntil = 0;
    return unplayed.map(({ text, endsAt, ms }) => {
      const chars = text.length * Math.max(0, 1 - (endsAt - Date.now()) / ms);
      const cut = new Intl.Segmenter(undefined, { granularity: "word" }).segment(text).containing(chars);
      return { text, heard: text.slice(0, cut?.index).trimEnd() };
    });
  }

  #speechOf(itemId: string): Speech {
    const speech = this.#speeches.get(itemId) ?? { text: "", endsAt: 0, ms: 0 };
    this.#speeches.set(itemId, speech);
    return speech;
  }
}
