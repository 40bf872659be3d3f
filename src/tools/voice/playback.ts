const bytesPerMs = 48;
// A usual pace of speaking. Words come ahead of their sound, so the length of an unfinished speech is not known.
const msPerChar = 65;

interface Speech {
  text: string;
  /** When the client has played all that has been sent of it. */
  endsAt: number;
  ms: number;
  isWhole?: boolean;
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

  endResponse(): void {
    for (const speech of this.#speeches.values()) speech.isWhole = true;
  }

  /** The provider gives no times for words, so they are taken to be spread evenly over their sound. */
  interrupt(): { text: string; heard: string }[] {
    const unplayed = [...this.#speeches.values()].filter(
      ({ text, endsAt, isWhole }) => text && (endsAt > Date.now() || !isWhole),
    );
    this.#speeches.clear();
    this.#busyUntil = 0;
    return unplayed.map(({ text, endsAt, ms, isWhole }) => {
      const playedMs = Math.max(0, ms - Math.max(0, endsAt - Date.now()));
      const chars = (text.length * playedMs) / (isWhole ? ms : Math.max(ms, text.length * msPerChar));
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
