import { Hono } from "hono";
import { authorize } from "../access/policy.ts";
import type { Share } from "../protocol/events.ts";
import { checkChatId, newId } from "../protocol/ids.ts";
import { askSession } from "../session/call-session.ts";
import { forwardToChat } from "./forward-to-chat.ts";
import { type AppEnv, actorOf, callerOf } from "./identify.ts";
import { limitBody, limitWrites, readBodyAs } from "./input.ts";
import { shareSchema } from "./schemas.ts";
import { toShareToken } from "./share-tokens.ts";

/** Everything under `/api/chat/:id/shares`, for the chat's owner. */
export function shareRoutes(): Hono<AppEnv> {
  return new Hono<AppEnv>()
    .get("/", (c) => forwardToChat(c, { op: "shares" }))
    .post("/", limitBody, limitWrites, async (c) => {
      authorize(actorOf(c), "manage");
      const caller = await callerOf(c, checkChatId(c.req.param("id")));
      const { role, name, expiresInMs } = await readBodyAs(c, shareSchema);
      const createdAt = Date.now();
      const expiresAt = expiresInMs && createdAt + expiresInMs;
      const share: Share = { id: newId("shr"), role, name: name?.toWellFormed(), createdAt, expiresAt };
      const token = await toShareToken(c.env, { owner: caller.owner, chatId: caller.chatId, share });
      await askSession(c.env, caller, { op: "share", share });
      return c.json({ ...share, token });
    })
    .delete("/:shareId", (c) => forwardToChat(c, { op: "revoke", shareId: c.req.param("shareId") }));
}
