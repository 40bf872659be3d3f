import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { UnreadableFile } from "../../formats/office.ts";
import { readDocument } from "../../formats/read-document.ts";

/** What a source gave for one file or page: a document, or why there is none. */
export type Finding = { id: string; url?: string } & ({ title: string; text: string } | { problem: string });

export interface Reading {
  findings: Finding[];
  /** Set if some of the source was not seen, so that nothing of it may be taken for gone. */
  isPartial?: boolean;
  /** The address to which the source redirects. */
  landsOn?: string;
}

export const maxFileBytes: number = 50 * 2 ** 20;
export const documentName: RegExp = /\.(md|mdx|markdown|txt|text|rst|html?|pdf|docx|xlsx|csv|tsv)$/i;
// These are named, so that nobody takes them for loaded.
const unreadableName = /\.(doc|xls|pptx?|od[tsp]|rtf|pages|numbers)$/i;

/** The same on every system, and from every checkout of a project. */
export function idOfPath(path: string): string {
  return relative(".", path).replaceAll("\\", "/").normalize() || ".";
}

export async function findingOf(id: string, name: string, read: () => Uint8Array): Promise<Finding> {
  try {
    const { title, text } = await readDocument(read(), { name, maxUnpackedBytes: 4 * maxFileBytes, tables: "records" });
    return { id, title: title ?? /^\s*# (.+?)(?: \{#.*\})?$/m.exec(text.slice(0, 500))?.[1] ?? name, text };
  } catch (error) {
    return {
      id,
      problem: error instanceof UnreadableFile ? error.message : `cannot be read: ${(error as Error).message}`,
    };
  }
}

export async function readFiles(source: string, onRead: (id: string) => void): Promise<Reading> {
  const reading: Reading = { findings: [] };
  const readFile = (path: string) => {
    if (statSync(path).size > maxFileBytes) throw new UnreadableFile("is larger than 50 MB.");
    if (/\.rtf$/i.test(path)) throw new UnreadableFile("is an RTF file, which cannot be read. Save it as DOCX.");
    return readFileSync(path);
  };
  async function visit(path: string, isFolder: boolean): Promise<void> {
    const id = idOfPath(path);
    onRead(id);
    if (!isFolder) {
      if (!isEmpty(path)) reading.findings.push(await findingOf(id, basename(path), () => readFile(path)));
      return;
    }
    try {
      for (const entry of readdirSync(path, { withFileTypes: true })) {
        // Office keeps a lock file, whose name begins with "~$", beside each that is open.
        if (/^(\.|~\$|node_modules$|__MACOSX$)/.test(entry.name)) continue;
        if (entry.isDirectory() || documentName.test(entry.name) || unreadableName.test(entry.name))
          await visit(join(path, entry.name), entry.isDirectory());
      }
    } catch (error) {
      reading.findings.push({ id, problem: `cannot be read: ${(error as Error).message}` });
      reading.isPartial = true;
    }
  }
  await visit(source, statSync(source).isDirectory());
  return reading;
}

/** An empty file has nothing that could be left out. One that cannot be looked at is named when it is read. */
function isEmpty(path: string): boolean {
  try {
    return statSync(path).size === 0;
  } catch {
    return false;
  }
}
