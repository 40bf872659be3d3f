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

/** Text without case and accents. Marks stay where they make another letter, as in Japanese. */
export function fold(text: string): string {
  return text
    .normalize("NFKD")
    .replace(optionalMarks, "")
    .normalize("NFC")
    .toLowerCase()
    .replace(/[ßæœøłđðþı]/g, (letter) => plainLetters[letter] ?? letter);
}
