import type { LanguageModelV4CallOptions, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { newId } from "../protocol/ids.ts";
import { joinBytes } from "../support/bytes.ts";
import { withMemory } from "../support/memory-gate.ts";

// A provider's package copies a file several times on its way into a request. So it gets a short stand-in for a large
// one, and `fetchModel` puts the file in as it sends the request, straight from storage.

export interface StoredFile {
  mediaType: string;
  size: number;
  read(): Uint8Array;
  /** The same bytes, without holding all of them at once. */
  readInPieces?(): Iterable<Uint8Array>;
  /** What a plugin has read from it, if it is a document. */
  findText?(): StoredFile | undefined;
}

const largeBytes = 256 * 1024;
// Valid base64, as packages may check that.
const standInPattern = /(PerdureFile0[\da-f]{20})/;
const filesByStandIn = new Map<string, StoredFile>();

/** A file part's data, which is read only if someone asks for it. */
export class LargeFileData {
  readonly type = "data";
  declare readonly data: Uint8Array;
  readonly #file: StoredFile;

  constructor(file: StoredFile) {
    this.#file = file;
    Object.defineProperty(this, "data", { enumerable: true, get: () => file.read() });
  }

  get file(): StoredFile {
    return this.#file;
  }
}

export function fileDataOf(file: StoredFile): { type: "data"; data: Uint8Array } {
  return file.size < largeBytes ? { type: "data", data: file.read() } : new LargeFileData(file);
}

/** Starts a model call. A model with a `fetch` of its own needs its files whole, so such calls take turns. */
export async function sendWithFiles<T>(
  call: LanguageModelV4CallOptions,
  usesFetchModel: boolean,
  send: (call: LanguageModelV4CallOptions) => PromiseLike<T>,
): Promise<T> {
  const files = call.prompt
    .flatMap(({ role, content }) => (role === "user" ? content : []))
    .flatMap((part) => (part.type === "file" && part.data instanceof LargeFileData ? part.data.file : []));
  if (files.length === 0) return send(call);
  if (!usesFetchModel) {
    const sendWhole = () => send({ ...call, prompt: withBase64(call.prompt, (file) => file.read().toBase64()) });
    return withMemory(3 * files.reduce((sum, { size }) => sum + size, 0), sendWhole, call.abortSignal);
  }
  const standIns = new Map(files.map((file) => [file, newId("PerdureFile").replace("_", "0")]));
  for (const [file, standIn] of standIns) filesByStandIn.set(standIn, file);
  try {
    return await send({ ...call, prompt: withBase64(call.prompt, (file) => standIns.get(file) ?? "") });
  } finally {
    for (const standIn of standIns.values()) filesByStandIn.delete(standIn);
  }
}

function withBase64(prompt: LanguageModelV4Prompt, encode: (file: StoredFile) => string): LanguageModelV4Prompt {
  return prompt.map((message) => {
    if (message.role !== "user") return message;
    const content = message.content.map((part) =>
      part.type === "file" && part.data instanceof LargeFileData
        ? { ...part, data: { type: "data" as const, data: encode(part.data.file) } }
        : part,
    );
    return { ...message, content };
  });
}

/** A request with the files in place of their stand-ins. */
export function withFilesInBody(init?: RequestInit): RequestInit | undefined {
  if (filesByStandIn.size === 0 || typeof init?.body !== "string" || !standInPattern.test(init.body)) return init;
  const encoder = new TextEncoder();
  const parts = init.body.split(standInPattern).map((text) => filesByStandIn.get(text) ?? encoder.encode(text));
  const lengthOf = (part: StoredFile | Uint8Array) => ("size" in part ? 4 * Math.ceil(part.size / 3) : part.length);
  // Some providers refuse a body whose length is not declared.
  const { readable, writable } = new FixedLengthStream(parts.reduce((sum, part) => sum + lengthOf(part), 0));
  const writer = writable.getWriter();
  const write = async () => {
    for (const part of parts) {
      if (!("size" in part)) await writer.write(part);
      else for (const text of base64Pieces(part)) await writer.write(encoder.encode(text));
    }
    await writer.close();
  };
  write().catch((error) => writer.abort(error).catch(() => {}));
  return { ...init, body: readable };
}

/** Base64 joins up only where the bytes before are a multiple of three. */
function* base64Pieces(file: StoredFile): Generator<string> {
  let rest: Uint8Array = new Uint8Array();
  for (const piece of file.readInPieces?.() ?? [file.read()]) {
    const bytes = rest.length > 0 ? joinBytes([rest, piece]) : piece;
    const end = bytes.length - (bytes.length % 3);
    rest = bytes.slice(end);
    yield bytes.subarray(0, end).toBase64();
  }
  if (rest.length > 0) yield rest.toBase64();
}
