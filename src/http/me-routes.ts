import { type Context, Hono } from "hono";
import * as z from "zod";
import { errorOfResponse, PerdureError } from "../protocol/errors.ts";
import { isChatId, sha256 } from "../protocol/ids.ts";
import { parseWith } from "../protocol/parse.ts";
import { callSession } from "../session/call-session.ts";
import { keep } from "../user/library.ts";
import { capacity } from "../user/search-index.ts";
import { userStoreOf } from "../user/store-of.ts";
import { secretOf } from "../user/vault.ts";
import { type AppEnv, callerOf } from "./identify.ts";
import { readBody, webAddress } from "./input.ts";

export type UserKey = "model" | "github";

type Call = Context<AppEnv>;

const chatId = z.string().refine(isChatId, "not a chat id");
const settingsSchema = z.strictObject({
  model: z
    .string()
    .trim()
    .regex(/^[\w.:@/-]{1,200}$/, "not a model id")
    .nullish(),
  tabs: z.object({ open: z.array(chatId).max(50), active: chatId.optional() }).nullish(),
});
const secretSchema = z.object({
  value: z
    .string()
    .trim()
    .regex(/^[!-~]{8,4096}$/, "a key is 8 to 4096 visible ASCII characters"),
});
const pageSchema = z.object({
  url: webAddress,
  title: z.string().max(300).optional(),
  text: z.string().trim().min(1).max(50_000),
});

const storeOf = (c: Call) => userStoreOf(c.env, c.var.user);
const ok = (c: Call) => c.json({ ok: true });

/** Chats first: if this is broken off, the list still names those that are left. */
async function eraseAll(c: Call): Promise<Response> {
  const store = await storeOf(c);
  for (let { chats } = await store.listChats(20, 0); chats.length > 0; { chats } = await store.listChats(20, 0)) {
    for (const response of await Promise.all(
      chats.map(({ id }) => callSession(c.env, callerOf(c, id), { op: "delete" })),
    )) {
      if (!response.ok) throw await errorOfResponse(response);
    }
  }
  await store.erase();
  return ok(c);
}

/** Everything under `/api/me`. */
export function meRoutes(userKeys: UserKey[]): Hono<AppEnv> {
  return new Hono<AppEnv>()
    .get("/", async (c) => {
      const { id, kind, issuer } = c.var.user;
      return c.json({ user: { id, kind, issuer }, userKeys, ...(await (await storeOf(c)).overview()) });
    })
    .patch("/", async (c) => {
      await (await storeOf(c)).changeSettings(parseWith(settingsSchema, await readBody(c), "The request"));
      return ok(c);
    })
    .delete("/", eraseAll)
    .get("/memories", async (c) => {
      const all = await (await storeOf(c)).listItems("memories", capacity.memories);
      return c.json({ memories: all.map(({ id, text, at }) => ({ id, text, createdAt: at })) });
    })
    .delete("/:collection{memories|viewed}/:id?", async (c) => {
      const { collection, id } = c.req.param();
      const existed = await (await storeOf(c)).removeItem(collection as "memories" | "viewed", id);
      if (id !== undefined && !existed) throw new PerdureError("NOT_FOUND", "You have nothing with that id.");
      return ok(c);
    })
    .get("/viewed", async (c) => {
      const all = await (await storeOf(c)).listItems("viewed", capacity.viewed);
      return c.json({ pages: all.map(({ id, url, title, at }) => ({ id, url, title, viewedAt: at })) });
    })
    .post("/viewed", async (c) => {
      const page = parseWith(pageSchema, await readBody(c), "The page");
      const id = (await sha256(page.url)).slice(0, 24);
      await keep(c.env, c.var.user, "viewed", { ...page, id });
      return c.json({ id });
    })
    .put("/secrets/:name", async (c) => {
      const name = c.req.param("name") as UserKey;
      if (!userKeys.includes(name))
        throw new PerdureError("NOT_FOUND", `This site takes these keys: ${userKeys.join(", ") || "none"}.`);
      await secretOf(c.env, c.var.user, name).set(parseWith(secretSchema, await readBody(c), "The request").value);
      return ok(c);
    })
    .delete("/secrets/:name", async (c) => {
      await (await storeOf(c)).setSecret(c.req.param("name"), undefined);
      return ok(c);
    });
}
