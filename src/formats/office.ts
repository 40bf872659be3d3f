import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import mammoth from "mammoth";
import readXlsx from "read-excel-file/universal";
import { toMarkdown } from "./html.ts";

/** Its message continues a sentence that begins with the file's name. */
export class UnreadableFile extends Error {}

export interface Sheet {
  name: string;
  rows: string[][];
}

const maxCells = 2_000_000;

/** The XML of an Office file, without its pictures. A part is never inflated beyond the size that it declares. */
function unpack(bytes: Uint8Array, maxBytes: number): Record<string, Uint8Array> {
  let total = 0;
  return unzipSync(bytes, {
    filter({ name, size, originalSize }) {
      if (!/\.(xml|rels)$/i.test(name)) return false;
      total += Math.max(size, originalSize);
      if (total > maxBytes) throw new UnreadableFile(`unpacks to more than ${maxBytes / 2 ** 20} MB.`);
      return true;
    },
  });
}

const repack = (parts: Record<string, Uint8Array>) => zipSync(parts, { level: 0 }).buffer as ArrayBuffer;

/** As Markdown. */
export async function readWordDocument(bytes: Uint8Array, maxBytes: number): Promise<string> {
  const arrayBuffer = repack(unpack(bytes, maxBytes));
  // Its builds for Node and for browsers each take one of these.
  const input = { arrayBuffer, buffer: new Uint8Array(arrayBuffer) };
  const convertImage = mammoth.images.imgElement(async () => ({ src: "" }));
  const { value } = await mammoth.convertToHtml(input, {
    convertImage,
    styleMap: ["p[style-name='Title'] => h1:fresh"],
  });
  // A paragraph in a cell would break its table's row.
  return toMarkdown(
    value.replace(/<(t[dh])\b[^>]*>.*?<\/\1>/gs, (cell) => cell.replaceAll("</p><p>", " ").replace(/<\/?p>/g, "")),
    [],
  );
}

export async function readWorkbook(bytes: Uint8Array, maxBytes: number): Promise<Sheet[]> {
  const parts = unpack(bytes, maxBytes);
  let cells = 0;
  for (const [name, part] of Object.entries(parts)) {
    if (!name.includes("worksheets/") || !name.endsWith(".xml")) continue;
    // Formatting alone can reach the last row, and the reader would make a cell for all that lies between.
    const xml = strFromU8(part).replace(/<(\w+:)?(dimension|c|row)\b[^<>]*\/>/g, "");
    cells += gridSizeOf(xml);
    if (cells > maxCells) throw new UnreadableFile(`has more than ${maxCells.toLocaleString("en")} cells.`);
    parts[name] = strToU8(xml);
  }
  const sheets = await readXlsx(repack(parts));
  return sheets.map(({ sheet: name, data }) => ({
    name,
    rows: data.map((row) => row.map(toText)).filter((row) => row.some(Boolean)),
  }));
}

function gridSizeOf(xml: string): number {
  let [columns, rows] = [1, 1];
  for (const [, letters = "", row] of xml.matchAll(/\sr=["']([A-Z]*)(\d+)["']/g)) {
    columns = Math.max(
      columns,
      [...letters].reduce((number, letter) => number * 26 + letter.charCodeAt(0) - 64, 0),
    );
    rows = Math.max(rows, Number(row));
  }
  return columns * rows;
}

function toText(cell: unknown): string {
  if (cell instanceof Date)
    return new Date(Math.round(cell.getTime() / 1000) * 1000)
      .toISOString()
      .replace(/(T00:00:00)?\.000Z$|^1899-12-3\dT/g, "");
  // Excel shows 15 digits, and stores the noise of binary fractions beyond them.
  return typeof cell === "number" ? String(Number(cell.toPrecision(15))) : String(cell ?? "");
}
