const scriptsWithoutSpaces =
  /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Script=Thai}ー]+/gu;

// Accents, and the vowel marks of Hebrew and Arabic.
const optionalMarks = /[\u0300-\u036f]|[\u0591-\u05bd]|[\u064b-\u065f]/g;
const plainLetters: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ð: "d",
  þ: "th",
  ı: "i",
};
// One of these is in nearly every English text, and would make all of them a result.
const commonWords = new Set(
  "a an and are as at be by can do does for from how i in is it me my of on or should that the this to was what when where which who with you".split(
    " ",
  ),
);

/** Text without case and accents. Marks stay where they make another letter, as in Japanese. */
export function fold(text: string): string {
  return text
    .normalize("NFKD")
    .replace(optionalMarks, "")
    .normalize("NFC")
    .toLowerCase()
    .replace(/[ßæœøłđðþı]/g, (letter) => plainLetters[letter] ?? letter);
}

/** The words of a text. Scripts with no spaces give each character and each pair, so that any word of theirs is found. */
export function wordsOf(text: string): string[] {
  const spaced = fold(text).replace(
    scriptsWithoutSpaces,
    (run) =>
      ` ${[...run].map((char, index, all) => `${char} ${all[index + 1] ? char + all[index + 1] : ""}`).join(" ")} `,
  );
  return spaced.match(/[\p{L}\p{N}\p{M}]+/gu) ?? [];
}

/** Only words reach FTS5, each in quotes, so nothing in a query can be its syntax. */
export function toMatch(query: string): string {
  const all = [...new Set(wordsOf(query.slice(0, 2000)))];
  const uncommonWords = all.filter((word) => !commonWords.has(word));
  return (uncommonWords.length > 0 ? uncommonWords : all)
    .slice(0, 64)
    .map((word) => `"${word}"`)
    .join(" OR ");
}
