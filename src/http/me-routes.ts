import { type Context, Hono } from "hono";
import { PerdureError } from "../protocol/errors.ts";
import { sha256 } from "../protocol/ids.ts";
import { indexDocument } from "../user/client/documents.ts";
import { meterOf } from "../user/client/quotas.ts";
import { secretOf } from "../user/client/secrets.ts";
import { capacity } from "../user/client/user-store-api.ts";
import { userStoreOf } from "../user/client/user-store-of.ts";
import type { AppEnv } from "./identify.ts";
import { actorOf } from "./identify.ts";
import { limitWrites, readBodyAs } from "./input.ts";
import { pageSchema, secretSchema, settingsSchema } from "./schemas.ts";

export type UserKey = "model" | "github";

type RouteContext = Context<AppEnv>;

const storeOf = (c: RouteContext) => userStoreOf(c.env, c.var.user);
const ok = (c: RouteContext) => c.json({ ok: true });

async function forget(c: RouteContext, collection: "memories" | "viewed"): Promise<Response> {
  const id = c.req.param("id");
  const existed = await (await storeOf(c)).removeItem(collection, id);
  if (id !== undefined && !existed) throw new PerdureError("NOT_FOUND", "You have nothing with that id.");
  return ok(c);
}

/** Everything under `/api/me`. */
export function meRoutes(userKeys: UserKey[]): Hono<AppEnv> {
  return new Hono<AppEnv>()
    .get("/", async (c) => {
      const { id, kind, issuer } = c.var.user;
      return c.json({ user: { id, kind, issuer }, userKeys, ...(await (await storeOf(c)).overview()) });
    })

    .patch("/", limitWrites, async (c) => {
      await (await storeOf(c)).changeSettings(await readBodyAs(c, settingsSchema));
      return ok(c);
    })
    .delete("/", async (c) => (await storeOf(c)).erase(actorOf(c).owner).then(() => ok(c)))
    .get("/memories", async (c) => {
      const all = await (await storeOf(c)).listItems("memories", capacity.memories);
      return c.json({ memories: all.map(({ id, text, at }) => ({ id, text, createdAt: at })) });
    })
    .on("DELETE", ["/memories", "/memories/:id"], (c) => forget(c, "memories"))
    .on("DELETE", ["/viewed", "/viewed/:id"], (c) => forget(c, "viewed"))
    .get("/viewed", async (c) => {
      const all = await (await storeOf(c)).listItems("viewed", capacity.viewed);
      return c.json({ pages: all.map(({ id, url, title, at }) => ({ id, url, title, viewedAt: at })) });
    })
    .post("/viewed", limitWrites, async (c) => {
      const page = await readBodyAs(c, pageSchema, "The page");
      const id = (await sha256(page.url)).slice(0, 24);
      await indexDocument(
        c.env,
        c.var.user,
        "viewed",
        { ...page, id },
        meterOf(c.env, c.var.user, (work) => c.executionCtx.waitUntil(work)),
      );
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
      await (await storeOf(c)).setSecret(c.req.param("name"), undefined);
      return ok(c);
    });
}
