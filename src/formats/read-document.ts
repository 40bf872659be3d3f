import Papa from "papaparse";
import { decodeText } from "../protocol/decode-text.ts";
import { docxType, isDamaged, officeFormatOf, whyUnreadable, xlsxType } from "../protocol/file-formats.ts";
import { readPage } from "./html.ts";
import { readWordDocument, readWorkbook, type Sheet, UnreadableFile } from "./office.ts";

export interface ReadOptions {
  /** The file's name or address. It decides only among kinds of text. */
  name: string;
  maxUnpackedBytes: number;
  /** `csv` suits a model and code. With `records`, each row names its columns, and so can be found by itself. */
  tables: "csv" | "records";
}

const maxPdfChars = 5_000_000;

/** Any document that Perdure reads, as text. It throws an `UnreadableFile` that says why not. */
export async function readDocument(bytes: Uint8Array, options: ReadOptions): Promise<{ title?: string; text: string }> {
  const document = await readAnyFormat(bytes, options).catch((error) => {
    if (error instanceof UnreadableFile) throw error;
    throw new UnreadableFile(error?.name === "PasswordException" ? "has a password." : isDamaged);
  });
  if (!document.text.trim()) throw new UnreadableFile("has no text.");
  return document;
}

async function readAnyFormat(bytes: Uint8Array, { name, maxUnpackedBytes, tables }: ReadOptions) {
  const { mediaType } = officeFormatOf(bytes) ?? {};
  if (mediaType === docxType) return { text: await readWordDocument(bytes, maxUnpackedBytes) };
  if (mediaType === xlsxType) return { text: sheetsToText(await readWorkbook(bytes, maxUnpackedBytes), tables) };
  if (/^.{0,3}\s*%PDF-/s.test(String.fromCharCode(...bytes.subarray(0, 32)))) return { text: await readPdf(bytes) };
  const text = decodeText(bytes)?.text.replace(/\r\n?/g, "\n");
  if (text === undefined || /\.(pdf|docx|xlsx)$/i.test(name))
    throw new UnreadableFile(
      text === undefined
        ? whyUnreadable(bytes, true, name)
        : "holds plain text, and not what its name says. Rename it to .txt, or save it again.",
    );
  if (/\.x?html?$/i.test(name)) return readPage(text);
  if (/\.[ct]sv$/i.test(name) && tables === "records") {
    const { data } = Papa.parse<string[]>(text.replace(/^sep=.\n/i, ""), { skipEmptyLines: "greedy" });
    return { text: toRecords(data) };
  }
  return /\.(md|mdx|markdown)$/i.test(name) ? readMarkdown(text) : { text };
}

/** Without its front matter and its comments, which no reader of the page sees. */
function readMarkdown(text: string): { title?: string; text: string } {
  const [frontMatter = "", fields = ""] = /^---\n(\w[\w-]*:.*?)\n---\n/s.exec(text) ?? [];
  const codeOrComment = /(```.*?```|~~~.*?~~~|`[^`\n]*`)|<!--.*?-->/gs;
  return {
    title: /^title: *["']?(.+?)["']?$/m.exec(fields)?.[1],
    text: text.slice(frontMatter.length).replace(codeOrComment, "$1"),
  };
}

async function readPdf(bytes: Uint8Array): Promise<string> {
  // It is large, so it is set up only when a PDF comes. It takes the buffer that it is given.
  const { getDocumentProxy } = await import("unpdf");
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0 });
  let text = "";
  try {
    for (let number = 1; number <= pdf.numPages; number++) {
      const { items } = await (await pdf.getPage(number)).getTextContent();
      text += `${items.map((item) => ("str" in item ? item.str + (item.hasEOL ? "\n" : "") : "")).join("")}\n\n`;
      if (text.length > maxPdfChars) throw new UnreadableFile("has more than 5 million characters.");
    }
  } finally {
    await pdf.loadingTask.destroy();
  }
  if (!text.trim()) throw new UnreadableFile("has no text. If it is a scan, run it through OCR first.");
  return text.trim();
}

function sheetsToText(all: Sheet[], tables: ReadOptions["tables"]): string {
  const sheets = all.filter(({ rows }) => rows.length > 0);
  const toText = (rows: string[][]) => (tables === "csv" ? Papa.unparse(rows, { newline: "\n" }) : toRecords(rows));
  if (sheets.length === 1 && tables === "csv") return toText(sheets[0]?.rows ?? []);
  return sheets.map(({ name, rows }) => `# ${name}\n\n${toText(rows)}`).join("\n\n");
}

/** A title may stand above the names of the columns, which are the first row with several cells. */
function toRecords(rows: string[][]): string {
  const start = rows.findIndex((row) => row.filter(Boolean).length > 1);
  const header = start < 0 || start === rows.length - 1 ? undefined : rows[start];
  const describe = (row: string[], index: number) =>
    row.flatMap((cell, column) =>
      cell ? (index > start && header?.[column] ? `${header[column]}: ${cell}` : cell) : [],
    );
  return rows.flatMap((row, index) => (row === header ? [] : describe(row, index).join("; "))).join("\n\n");
}
