import type { FileUIPart } from "ai";
import { invalid } from "../../protocol/errors.ts";
import { PerdureError } from "../../protocol/index.ts";
import { formatBytes, type Limits } from "../../protocol/limits.ts";
import type { ParsedPart } from "../../protocol/parse-message.ts";

export function nameOfFile(filename?: string): string {
  return filename ? `The file ${JSON.stringify(filename.slice(0, 100))}` : "The file";
}

/** An attachment's bytes, and the type that the client says it has. */
export function readDataUrl(
  { url, longUrl, mediaType, filename }: ParsedPart & FileUIPart,
  limits: Limits,
): {
  bytes: Uint8Array;
  declared: string;
} {
  const pieces = longUrl?.takePieces() ?? [url];
  while (pieces.length > 1 && String(pieces[0]).length < 400) pieces.splice(0, 2, `${pieces[0]}${pieces[1]}`);
  const [head, labels = ""] = /^data:([^,]{0,300}),/i.exec(pieces[0] ?? "") ?? [];
  if (!head) throw invalid(`${nameOfFile(filename)} must be sent as a data: URL. The server fetches no address.`);
  pieces[0] = pieces[0]?.slice(head.length) ?? "";
  const bytes = /;base64$/i.test(labels) ? base64Decode(pieces, limits, filename) : percentDecode(pieces.join(""));
  checkFileSize(bytes, limits, filename);
  return { bytes, declared: (mediaType || labels).split(";")[0]?.trim().toLowerCase() ?? "" };
}

/** It lets go of each piece once that is read, and stops a little beyond the limit for a file. */
function base64Decode(pieces: string[], limits: Limits, filename?: string): Uint8Array {
  const alphabet = pieces.some((piece) => piece.includes("-") || piece.includes("_")) ? "base64url" : "base64";
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  const bytes = new Uint8Array(Math.min(Math.ceil((length * 3) / 4), limits.fileBytes + 3));
  let [size, rest] = [0, ""];
  try {
    for (let piece = pieces.shift(); piece !== undefined && size <= limits.fileBytes; piece = pieces.shift()) {
      const text = rest + piece;
      const lastChunkHandling = pieces.length > 0 ? "stop-before-partial" : "loose";
      const { read, written } = bytes.subarray(size).setFromBase64(text, { alphabet, lastChunkHandling });
      [size, rest] = [size + written, text.slice(read)];
    }
  } catch {
    throw invalid(`${nameOfFile(filename)} is not valid base64.`);
  }
  return bytes.subarray(0, size);
}

/** Unlike `decodeURIComponent`, this takes bytes that are not UTF-8. */
function percentDecode(data: string): Uint8Array {
  const bytes = new TextEncoder().encode(data);
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    const hex = bytes[index] === 0x25 ? String.fromCharCode(...bytes.subarray(index + 1, index + 3)) : "";
    const isEscape = /^[0-9a-f]{2}$/i.test(hex);
    bytes[length++] = isEscape ? Number.parseInt(hex, 16) : Number(bytes[index]);
    if (isEscape) index += 2;
  }
  return bytes.subarray(0, length);
}

export function checkFileSize({ length }: Uint8Array, limits: Limits, filename?: string): void {
  if (length <= limits.fileBytes) return;
  throw new PerdureError(
    "PAYLOAD_TOO_LARGE",
    `${nameOfFile(filename)} is larger than ${formatBytes(limits.fileBytes)}.`,
  );
}
