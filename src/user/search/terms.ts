import { fold } from "../../support/words.ts";

// A text is indexed by its words, which FTS5 stems as English, and by each run of four letters in them. Those match a
// word's other forms and the parts of a compound, in any language.

const scriptsWithoutSpaces =
  /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Script=Thai}ー]+/gu;
// Arabic writers use these for each other, and the last only stretches a word.
const sameLetters: Record<string, string> = { ى: "ي", ة: "ه", ـ: "" };

// One of these is in nearly every English text, and would make all of them a result.
const commonWords = new Set(
  "a an and are as at be by can do does for from how i in is it me my of on or should that the this to was what when where which who with you".split(
    " ",
  ),
);

/** Scripts with no spaces give each character and each pair, so that any word of theirs is found. */
export function wordsOf(text: string): string[] {
  const spaced = fold(text)
    .replace(/[ىةـ]/g, (letter) => sameLetters[letter] ?? letter)
    .replace(
      scriptsWithoutSpaces,
      (run) =>
        ` ${[...run].map((char, index, all) => `${char} ${all[index + 1] ? char + all[index + 1] : ""}`).join(" ")} `,
    );
  return spaced.match(/[\p{L}\p{N}\p{M}]+/gu) ?? [];
}

/** "0" marks the word's ends. The closing "9" keeps the stemmer away. Numbers and codes must match whole. */
export function gramsOf(word: string): string[] {
  if (word.length < 3 || word.length > 60 || commonWords.has(word) || /[\d\ud800-\udfff]/.test(word)) return [];
  const padded = `0${word}0`;
  const grams: string[] = [];
  for (let at = 0; at + 4 <= padded.length; at++) grams.push(`${padded.slice(at, at + 4)}9`);
  return grams;
}

export function termsOf(text: string): string {
  return wordsOf(text)
    .map((word) => `${word} ${gramsOf(word).join(" ")}`)
    .join(" ");
}

export function queryWordsOf(query: string): string[] {
  const all = [...new Set(wordsOf(query.slice(0, 2000)))];
  const uncommonWords = all.filter((word) => !commonWords.has(word));
  return (uncommonWords.length > 0 ? uncommonWords : all).slice(0, 64);
}

/** Whether a text has one of the words, or much of one. A run of four letters alone is mostly chance. */
export function sharesWord(text: string, words: string[]): boolean {
  const terms = new Set(termsOf(text).split(" "));
  return words.some((word) => {
    const grams = gramsOf(word);
    return terms.has(word) || grams.filter((gram) => terms.has(gram)).length >= (grams.length > 4 ? 3 : 2);
  });
}
