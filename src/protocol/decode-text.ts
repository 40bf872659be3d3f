import { detectCodePage } from "./code-pages.ts";

/** Reads a text file in any encoding that editors and spreadsheets commonly save; undefined if it is in none of them. */
export function decodeText(bytes: Uint8Array): { text: string; charset: string } | undefined {
  let charset = utf16Of(bytes) ?? "utf-8";
  let text = new TextDecoder(charset).decode(bytes);
  if (charset === "utf-8" && isMostlyBroken(text)) {
    const codePage = bytes.includes(0) ? undefined : detectCodePage(bytes);
    if (!codePage || !("label" in codePage)) return undefined;
    charset = codePage.label;
    text = new TextDecoder(charset).decode(bytes);
  }
  return looksBinary(text) ? undefined : { text, charset };
}

/** A few stray bytes in UTF-8 show as U+FFFD, and must not turn every other accent into two wrong letters. */
function isMostlyBroken(text: string): boolean {
  if (!text.includes("\ufffd")) return false;
  const beyondAscii = text.replace(/[\0-\x7f]+/g, "");
  return beyondAscii.replaceAll("\ufffd", "").length * 2 <= beyondAscii.length;
}

function utf16Of(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // With no mark, the zero bytes of ASCII characters give it away: they all fall on one side.
  const sample = bytes.subarray(0, 4096);
  const zerosAt = (side: number) => sample.filter((byte, index) => byte === 0 && index % 2 === side).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (Math.max(even, odd) <= sample.length / 16 + 4 * Math.min(even, odd)) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

export function looksBinary(text: string): boolean {
  // Logs hold escape codes, and old files a final Ctrl-Z, so a few control characters prove nothing.
  const controls = text.slice(0, 8192).match(/[^\P{Cc}\s]/gu)?.length ?? 0;
  return text.includes("\0") || controls > 8 + Math.min(text.length, 8192) / 12;
}
