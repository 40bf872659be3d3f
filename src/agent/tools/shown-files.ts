import { formatBytes } from "../../protocol/limits.ts";
import { limitsOf } from "../../support/server-settings.ts";
import type { Run } from "../loop/run.ts";

export interface ShownFile {
  name: string;
  mediaType: string;
  bytes: Uint8Array;
}

/** Adds a file to the reply, for the person. A `file` chunk has no field for a name, so its metadata has that. */
export function showFile({ host, context }: Run, { name, mediaType, bytes }: ShownFile): void {
  const limits = limitsOf(context.env);
  if (bytes.length > limits.fileBytes) throw new Error(`${name} is larger than ${formatBytes(limits.fileBytes)}.`);
  const url = host.services.saveFile(bytes, mediaType);
  host.commit([{ type: "file", url, mediaType, providerMetadata: { perdure: { filename: name } } }]);
}

const typesByExtension: Record<string, string> = {
  ...{ png: "image/png", jpg: "image/jpeg", jpeg: "image/jpeg", gif: "image/gif", webp: "image/webp" },
  ...{ pdf: "application/pdf", csv: "text/csv", md: "text/markdown", json: "application/json" },
};

export function mediaTypeOfName(name: string, fallback: string): string {
  const extension = name.split(".").at(-1)?.toLowerCase() ?? "";
  return Object.hasOwn(typesByExtension, extension) ? String(typesByExtension[extension]) : fallback;
}
