import { guardJurisdiction } from "../../http/jurisdiction-guard.ts";
import { knowledgeRoutes, requireAdminToken } from "../../http/knowledge-routes.ts";
import type { Plugin } from "../../http/plugin.ts";
import { documentSchema } from "../../http/schemas.ts";
import { decodeText, looksBinary } from "../../protocol/decode-text.ts";
import { PerdureError } from "../../protocol/index.ts";
import { parseWith } from "../../protocol/parse.ts";
import type { Document } from "../../protocol/passages.ts";
import type { Chat } from "../../session/chat.ts";
import { documentReaderOf } from "../../session/chat-feature.ts";
import type { ClientBody } from "../../session/client-body.ts";
import { chunksOf, withJsonBody } from "../../session/client-body.ts";
import { checkFileSize, nameOfFile } from "../../session/commands/data-url.ts";
import { joinBytes } from "../../support/bytes.ts";
import { indexDocument } from "../../user/client/documents.ts";
import { site } from "../../user/client/user-store-of.ts";

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    /** With `filename`, the body is that file. Otherwise it is a document as JSON. */
    "put-knowledge": { id: string; filename?: string; body: ClientBody };
  }
}

async function readFile(chat: Chat, body: ClientBody, filename: string): Promise<unknown> {
  const bytes = joinBytes(await Array.fromAsync(chunksOf(body)));
  checkFileSize(bytes, filename);
  const document = await documentReaderOf(chat.features)?.(bytes, filename, "records");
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

/** The site's knowledge. A document is read and split in a scratch object, as the Worker has too little CPU time. */
export const knowledge: Plugin = {
  routes(app) {
    app.use("/api/knowledge/*", requireAdminToken, guardJurisdiction);
    app.route("/api/knowledge", knowledgeRoutes());
  },
  chat: (chat) => ({
    operations: {
      "put-knowledge": {
        action: "write-knowledge",
        async perform(_, __, { id, filename, body }) {
          const value = await (filename ? readFile(chat, body, filename) : withJsonBody(body, (json) => json));
          return indexDocument(chat.env, site, "knowledge", { ...parseDocument(value), id });
        },
      },
    },
  }),
};
