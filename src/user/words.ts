const unspaced = /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Script=Thai}ー]+/gu;

/** Text without case and accents. Marks stay where they make another letter, as in Japanese. */
export function fold(text: string): string {
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .normalize("NFC")
    .toLowerCase()
    .replaceAll("ß", "ss");
}

/** The words of a text. Scripts with no spaces give each character and each pair, so that any word of theirs is found. */
export function wordsOf(text: string): string[] {
  const spaced = fold(text).replace(
    unspaced,
    (run) =>
      ` ${[...run].map((char, index, all) => `${char} ${all[index + 1] ? char + all[index + 1] : ""}`).join(" ")} `,
  );
  return spaced.match(/[\p{L}\p{N}\p{M}]+/gu) ?? [];
}

/** Only words reach FTS5, each in quotes, so nothing in a query can be its syntax. */
export function toMatch(query: string): string {
  return [...new Set(wordsOf(query.slice(0, 2000)))]
    .slice(0, 64)
    .map((word) => `"${word}"`)
    .join(" OR ");
}
