import { detectCodePage } from "./code-pages.ts";

export const docxType = "application/vnd.openxmlformats-officedocument.wordprocessingml.document";
export const xlsxType = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

export const isDamaged = "is damaged, and cannot be opened. Save it again.";
const plainZip = "a zip file";

const latin1 = (bytes: Uint8Array) => new TextDecoder("latin1").decode(bytes);

/** A format that is neither text nor one that models read, as its bytes show it. */
export function officeFormatOf(bytes: Uint8Array): { name: string; mediaType?: string } | undefined {
  if (bytes[0] === 0xd0 && bytes[1] === 0xcf && bytes[2] === 0x11)
    return { name: "an Office file that has a password or is in an old format (DOC, XLS)" };
  if (!latin1(bytes.subarray(0, 4)).startsWith("PK\x03\x04")) return undefined;
  // A zip file lists its names at its end. One that is cut short still has the first at its start.
  const names = latin1(bytes.subarray(-200_000)) + latin1(bytes.subarray(0, 20_000));
  if (/word\/document\d*\.xml/.test(names)) return { name: "a Word document (DOCX)", mediaType: docxType };
  if (names.includes("xl/workbook.xml")) return { name: "an Excel workbook (XLSX)", mediaType: xlsxType };
  if (names.includes("ppt/presentation.xml")) return { name: "a PowerPoint file (PPTX)" };
  return { name: names.includes("opendocument") ? "an OpenDocument file" : plainZip };
}

/** Why bytes that `decodeText` has refused cannot be read. It continues a sentence that begins with the file's name. */
export function whyUnreadable(bytes: Uint8Array, mayBeText: boolean, filename = ""): string {
  const office = officeFormatOf(bytes);
  if (office?.name === plainZip && /\.(docx|xlsx)$/i.test(filename)) return isDamaged;
  if (office) return `is ${office.name}, which cannot be read here. Save it as a PDF or as text.`;
  if (/^ftyp(hei|mif1|avif)/.test(latin1(bytes.subarray(4, 12))))
    return "is a HEIC or AVIF image, which models cannot read. Save it as a JPEG.";
  const codePage = mayBeText && !bytes.includes(0) ? detectCodePage(bytes) : undefined;
  if (codePage && "candidates" in codePage)
    return `is in a legacy encoding, perhaps ${codePage.candidates.join(" or ")}, that cannot be read with certainty: save it as UTF-8.`;
  const hint = mayBeText ? " If it is text, it has zero bytes or an unknown encoding: save it as UTF-8." : "";
  return `is of a kind that cannot be read. Attach a PNG, JPEG, GIF or WebP image, a PDF or a text file.${hint}`;
}
