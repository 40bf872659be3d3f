import { UnreadableFile } from "../../formats/office.ts";
import { readDocument } from "../../formats/read-document.ts";
import { checkNumbers, nameOfFile, PerdureError, type Plugin } from "../../plugin-api/index.ts";

export interface DocumentsOptions {
  /** The most that a Word or Excel file's text and tables may unpack to. Default: 8 MB, which suits a Worker's memory. */
  maxUnpackedBytes?: number;
}

/**
 * Lets people attach Word and Excel files, and gives a PDF as text to a model that cannot read one.
 *
 * @example
 * createServer({ agents, plugins: [documents()] });
 */
export function documents(options: DocumentsOptions = {}): Plugin {
  checkNumbers("documents()", options, { maxUnpackedBytes: 1 });
  const { maxUnpackedBytes = 8 * 2 ** 20 } = options;
  return {
    readDocument: (bytes, filename, tables) =>
      readDocument(bytes, { name: filename ?? "", maxUnpackedBytes, tables }).catch((error) => {
        if (!(error instanceof UnreadableFile)) throw error;
        throw new PerdureError("UNSUPPORTED_MEDIA_TYPE", `${nameOfFile(filename)} ${error.message}`);
      }),
  };
}
