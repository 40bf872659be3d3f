import { Hono, type MiddlewareHandler } from "hono";
import { Meter } from "../models/meter.ts";
import { readSetting } from "../models/read-settings.ts";
import { unauthorized } from "../protocol/errors.ts";
import { newId } from "../protocol/ids.ts";
import { PerdureError } from "../protocol/index.ts";
import { parseWith } from "../protocol/parse.ts";
import { idSchema } from "../protocol/parse-message.ts";
import { callerFor } from "../session/call-session.ts";
import { searchDocuments } from "../user/client/documents.ts";
import { ledgerOutsideChat } from "../user/client/quotas.ts";
import { knowledgeOf } from "../user/client/stores.ts";
import { bearerInHeader, isAdminToken } from "./admin-token.ts";
import { clientRequestOf } from "./client-request.ts";
import { forwardAs } from "./forward-to-chat.ts";
import type { AppEnv } from "./identify.ts";
import { keepAlive, readInteger, readLimit } from "./input.ts";

export const requireAdminToken: MiddlewareHandler<AppEnv> = async (c, next) => {
  if (!readSetting(c.env.ADMIN_TOKEN))
    throw new PerdureError("NOT_FOUND", "This route is off. Set ADMIN_TOKEN to turn it on.");
  if (!(await isAdminToken(c, [bearerInHeader(c)])))
    throw unauthorized("Send ADMIN_TOKEN as Authorization: Bearer TOKEN.");
  await next();
};

/** The site's knowledge, for its owner. Whoever mounts these routes checks who calls. */
export function knowledgeRoutes(): Hono<AppEnv> {
  return new Hono<AppEnv>()
    .get("/", async (c) => {
      const [query, limit] = [c.req.query("q"), readLimit(c)];
      const meter = new Meter(ledgerOutsideChat(c.env, undefined, (work) => keepAlive(c, work)));
      if (query)
        return c.json({ results: await searchDocuments(c.env, knowledgeOf(c.env), "knowledge", query, limit, meter) });
      const [offset, cursor] = ["offset", "cursor"].map((name) => readInteger(name, c.req.query(name), 0));
      const list = await knowledgeOf(c.env).library.listKnowledge(limit, offset, cursor);
      return c.json({ ...list, embeddingModel: readSetting(c.env.EMBEDDING_MODEL) });
    })
    .put("/:id", async (c) => {
      const id = parseWith(idSchema, c.req.param("id"), "The document's id");
      const { body } = await clientRequestOf(c);
      const operation = { op: "put-knowledge", id, filename: c.req.query("filename")?.slice(0, 300), body } as const;
      const server = { ...callerFor({ kind: "user", id: "knowledge" }, newId("turn")), isServer: true };
      return forwardAs(c.env, server, operation);
    })
    .delete("/:id", async (c) => {
      if (await knowledgeOf(c.env).library.remove("knowledge", c.req.param("id"))) return c.json({ ok: true });
      throw new PerdureError("NOT_FOUND", "There is no document with that id.");
    });
}
