import type { LanguageModelV4Message, SharedV4FileData } from "@ai-sdk/provider";
import type { FilePart, ImagePart, ModelMessage } from "ai";
import { isRecord } from "../../protocol/is-record.ts";

/** Spells out the shorthands that the AI SDK allows in a message, which providers do not take. */
export function fromModelMessage(message: ModelMessage): LanguageModelV4Message {
  if (message.role === "system") return message;
  const parts =
    typeof message.content === "string" ? [{ type: "text" as const, text: message.content }] : message.content;
  const content = parts.map((part) => (part.type === "image" || part.type === "file" ? toFile(part) : part));
  return { ...message, content } as LanguageModelV4Message;
}

function toFile(part: ImagePart | FilePart) {
  if (part.type === "file") return { ...part, data: toFileData(part.data) };
  const { image, mediaType = "image/*", providerOptions } = part;
  return { type: "file", mediaType, data: toFileData(image), providerOptions };
}

export function toFileData(data: FilePart["data"] | ImagePart["image"]): SharedV4FileData {
  if (data instanceof ArrayBuffer) return { type: "data", data: new Uint8Array(data) };
  if (data instanceof Uint8Array) return { type: "data", data };
  if (data instanceof URL || typeof data === "string") {
    const text = String(data);
    return /^https?:/.test(text)
      ? { type: "url", url: new URL(text) }
      : { type: "data", data: text.replace(/^data:[^,]*,/, "") };
  }
  return (isRecord(data) && "type" in data ? data : { type: "reference", reference: data }) as SharedV4FileData;
}
