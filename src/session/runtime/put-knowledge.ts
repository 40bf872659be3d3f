import { Meter } from "../../models/meter.ts";
import { decodeText, looksBinary } from "../../protocol/decode-text.ts";
import { documentSchema } from "../../protocol/document-schema.ts";
import { PerdureError } from "../../protocol/index.ts";
import { parseWith } from "../../protocol/parse.ts";
import type { Document } from "../../protocol/passages.ts";
import { joinBytes } from "../../support/bytes.ts";
import { indexDocument } from "../../user/client/documents.ts";
import { ledgerOutsideChat } from "../../user/client/quotas.ts";
import { knowledgeOf } from "../../user/client/stores.ts";
import type { Chat } from "../chat.ts";
import { type ClientBody, chunksOf, withJsonBody } from "../client-body.ts";
import { documentReaderOf } from "../commands/attachments.ts";
import { checkFileSize, nameOfFile } from "../commands/data-url.ts";

/** With `filename`, the body is that file. Otherwise it is a document as JSON. */
export interface KnowledgeUpload {
  id: string;
  filename?: string;
  body: ClientBody;
}

/** A document is read and split in a scratch object, as the Worker has too little CPU time. */
export async function putKnowledge(
  chat: Chat,
  { id, filename, body }: KnowledgeUpload,
): ReturnType<typeof indexDocument> {
  const { env } = chat;
  const value = await (filename ? readFile(chat, body, filename) : withJsonBody(body, chat.limits, (json) => json));
  const meter = new Meter(ledgerOutsideChat(env, undefined, chat.waitUntil));
  return indexDocument(env, knowledgeOf(env), "knowledge", { ...parseDocument(value), id }, meter);
}

async function readFile(chat: Chat, body: ClientBody, filename: string): Promise<unknown> {
  const bytes = joinBytes(await Array.fromAsync(chunksOf(body)));
  checkFileSize(bytes, chat.limits, filename);
  const document = await documentReaderOf(chat)?.(bytes, filename, "records");
  if (document) return { title: document.title?.slice(0, 300) ?? filename, text: document.text };
  const text = /\.(pdf|docx|xlsx|html?)$/i.test(filename) ? undefined : decodeText(bytes)?.text;
  if (text !== undefined) return { title: filename, text };
  const advice = "is not plain text. Add the plugin perdure/documents, or use perdure knowledge sync.";
  throw new PerdureError("UNSUPPORTED_MEDIA_TYPE", `${nameOfFile(filename)} ${advice}`);
}

function parseDocument(value: unknown): Omit<Document, "id"> {
  const document = parseWith(documentSchema, value, "The document");
  // A stray zero, which text taken from a PDF can have, counts only as one more control code.
  const text = document.text.replaceAll("\0", "\x01");
  if (!/^(%PDF-\d|PK\p{Cc}{2}|JVBERi0x|UEsDB)/u.test(document.text) && !looksBinary(text)) return document;
  const advice =
    "The document's text is a file's bytes, not text. Use perdure knowledge sync, which reads PDF, DOCX and XLSX.";
  throw new PerdureError("UNSUPPORTED_MEDIA_TYPE", advice);
}
