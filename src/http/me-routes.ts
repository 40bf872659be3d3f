import { type Context, Hono } from "hono";
import { getCookie } from "hono/cookie";
import { Meter } from "../models/meter.ts";
import { invalid, PerdureError } from "../protocol/errors.ts";
import { sha256 } from "../protocol/ids.ts";
import { adoptPage } from "../user/adoption.ts";
import { capacity } from "../user/client/collections.ts";
import { indexDocument } from "../user/client/documents.ts";
import { ledgerOutsideChat } from "../user/client/quotas.ts";
import { secretOf } from "../user/client/secrets.ts";
import { userStoreOf } from "../user/client/stores.ts";
import { guestCookie } from "./find-user.ts";
import type { AppEnv } from "./identify.ts";
import { keepAlive, limitWrites, readBodyAs } from "./input.ts";
import { isForeign, isLocal } from "./origins.ts";
import { adoptSchema, pageSchema, secretSchema, settingsSchema } from "./schemas.ts";
import { guestOf } from "./tokens.ts";

export type UserKey = "model" | "github";

type RouteContext = Context<AppEnv>;

const storeOf = (c: RouteContext) => userStoreOf(c.env, c.var.user);
const ok = (c: RouteContext) => c.json({ ok: true });

async function forget(c: RouteContext, collection: "memories" | "viewed"): Promise<Response> {
  const id = c.req.param("id");
  const existed = await storeOf(c).library.remove(collection, id);
  if (id !== undefined && !existed) throw new PerdureError("NOT_FOUND", "You have nothing with that id.");
  return ok(c);
}

async function adopt(c: Context<AppEnv>): Promise<Response> {
  const { env } = c;
  const { user } = c.var;
  if (user.kind === "guest")
    throw new PerdureError("FORBIDDEN", "Only a signed-in user can take over a guest's chats.");
  const { guestToken = isForeign(c) ? undefined : getCookie(c, guestCookie) } = await readBodyAs(c, adoptSchema);
  if (guestToken === undefined) throw invalid('The request needs "guestToken", or the guest\'s cookie.');
  const guest = await guestOf(guestToken).catch(({ message }) => Promise.reject(invalid(message)));
  return c.json(await adoptPage(env, guest, user, isLocal(new URL(c.req.url))));
}

/** Everything under `/api/me`. */
export function meRoutes(userKeys: UserKey[]): Hono<AppEnv> {
  return new Hono<AppEnv>()
    .get("/", async (c) => {
      const { id, kind, issuer } = c.var.user;
      return c.json({ user: { id, kind, issuer }, userKeys, ...(await storeOf(c).account.overview()) });
    })

    .patch("/", limitWrites, async (c) => {
      await storeOf(c).profile.changeSettings(await readBodyAs(c, settingsSchema));
      return ok(c);
    })
    .delete("/", async (c) =>
      storeOf(c)
        .account.erase()
        .then(() => ok(c)),
    )
    .post("/adopt", limitWrites, adopt)
    .get("/memories", async (c) => {
      const all = await storeOf(c).library.list("memories", capacity.memories);
      return c.json({ memories: all.map(({ id, text, at }) => ({ id, text, createdAt: at })) });
    })
    .on("DELETE", ["/memories", "/memories/:id"], (c) => forget(c, "memories"))
    .on("DELETE", ["/viewed", "/viewed/:id"], (c) => forget(c, "viewed"))
    .get("/viewed", async (c) => {
      const all = await storeOf(c).library.list("viewed", capacity.viewed);
      return c.json({ pages: all.map(({ id, url, title, at }) => ({ id, url, title, viewedAt: at })) });
    })
    .post("/viewed", limitWrites, async (c) => {
      const page = await readBodyAs(c, pageSchema, "The page");
      const id = (await sha256(page.url)).slice(0, 24);
      const meter = new Meter(ledgerOutsideChat(c.env, c.var.user, (work) => keepAlive(c, work)));
      await indexDocument(c.env, storeOf(c), "viewed", { ...page, id }, meter);
      return c.json({ id });
    })
    .put("/secrets/:name", limitWrites, async (c) => {
      const name = c.req.param("name") as UserKey;
      if (!userKeys.includes(name))
        throw new PerdureError("NOT_FOUND", `This site takes these keys: ${userKeys.join(", ") || "none"}.`);
      await secretOf(c.env, c.var.user, name).set((await readBodyAs(c, secretSchema)).value);
      return ok(c);
    })
    .delete("/secrets/:name", async (c) => {
      await storeOf(c).profile.setSecret(c.req.param("name"), undefined);
      return ok(c);
    });
}
