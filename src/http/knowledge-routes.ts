import { Hono } from "hono";
import { readSetting } from "../models/read-settings.ts";
import { PerdureError, unauthorized } from "../protocol/errors.ts";
import { parseWith } from "../protocol/parse.ts";
import { idSchema } from "../protocol/parse-message.ts";
import { indexDocument, searchDocuments } from "../user/client/documents.ts";
import { site, userStoreOf } from "../user/client/user-store-of.ts";
import { bearerInHeader, isAdminToken } from "./admin-token.ts";
import type { AppEnv } from "./identify.ts";
import { limitBody, readBodyAs, readInteger, readLimit } from "./input.ts";
import { guardJurisdiction } from "./jurisdiction-guard.ts";
import { documentSchema } from "./schemas.ts";

/** Everything under `/api/knowledge`, for the site's owner. */
export function knowledgeRoutes(): Hono<AppEnv> {
  return new Hono<AppEnv>()
    .use(async (c, next) => {
      if (!readSetting(c.env.ADMIN_TOKEN))
        throw new PerdureError("NOT_FOUND", "This route is off. Set ADMIN_TOKEN to turn it on.");
      if (!(await isAdminToken(c, bearerInHeader(c))))
        throw unauthorized("Send ADMIN_TOKEN as Authorization: Bearer TOKEN.");
      await next();
    })
    .use(guardJurisdiction, limitBody)
    .get("/", async (c) => {
      const [query, limit] = [c.req.query("q"), readLimit(c)];
      if (query) return c.json({ results: await searchDocuments(c.env, site, "knowledge", query, limit) });
      const all = await (await userStoreOf(c.env, site)).listItems(
        "knowledge",
        limit + 1,
        readInteger("offset", c.req.query("offset"), 0),
      );
      return c.json({
        documents: all.slice(0, limit).map(({ id, title, url }) => ({ id, title, url })),
        hasMore: all.length > limit,
      });
    })
    .put("/:id", async (c) => {
      const id = parseWith(idSchema, c.req.param("id"), "The document's id");
      const document = { ...(await readBodyAs(c, documentSchema, "The document")), id };
      return c.json(await indexDocument(c.env, site, "knowledge", document));
    })
    .delete("/:id", async (c) => {
      if (await (await userStoreOf(c.env, site)).removeItem("knowledge", c.req.param("id")))
        return c.json({ ok: true });
      throw new PerdureError("NOT_FOUND", "There is no document with that id.");
    });
}
