import type { Context, MiddlewareHandler } from "hono";
import { Hono } from "hono";
import * as z from "zod";
import { openSocket, readExportRequest, readPageRequest } from "../../http/chat-routes.ts";
import { forwardAs } from "../../http/forward-to-chat.ts";
import { describeClient } from "../../http/identify.ts";
import { limitBody, readBody, readInteger, readLimit } from "../../http/input.ts";
import { eraseUser } from "../../http/me-routes.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import type { Owner } from "../../protocol/messages.ts";
import { parseWith } from "../../protocol/parse.ts";
import { parseCommand } from "../../protocol/parse-command.ts";
import type { Operation } from "../../session/runtime/operations.ts";
import { pluginObjectStub } from "../../user/client/user-store-of.ts";
import { figuresOf, findChats, removeFromIndex } from "./chat-index/shards.ts";
import { parseChatKey, parseOwner } from "./chat-key.ts";
import { deskOf } from "./desk.ts";
import { exportUser } from "./export-user.ts";
import type { StaffEnv } from "./identify-staff.ts";
import { staffMemberOf } from "./identify-staff.ts";

type StaffContext = Context<StaffEnv>;

const filterSchema = z.object({
  needs: z.enum(["approval", "human", "any"]).optional(),
  status: z.enum(["idle", "running", "waiting", "interrupted", "completed", "stopped", "failed"]).optional(),
  rating: z.enum(["up", "down"]).optional(),
  agent: z.string().max(64).optional(),
  user: z.string().max(512).optional(),
  q: z.string().max(500).optional(),
});

const addressOf = (c: StaffContext) => parseChatKey(c.req.param("key") ?? "");
const ownerOf = (c: StaffContext) => parseOwner(c.req.param("kind"), c.req.param("id"), c.req.query("issuer"));

async function forward(c: StaffContext, operation: Operation | "socket"): Promise<Response> {
  const { user, staff } = c.var;
  return forwardAs(c.env, { ...addressOf(c), ...(await describeClient(c, user)), user, staff }, operation);
}

/** Logged first, so that nothing is done unlogged. A command is logged by its chat, in its own commit. */
function logFirst(c: StaffContext, action: string, target: { owner: Owner; chatId?: string }): Promise<void> {
  return deskOf(c.env).log({ id: newId("act"), at: Date.now(), staff: staffMemberOf(c.var), action, ...target });
}

async function eraseChatForStaff(c: StaffContext): Promise<Response> {
  const address = addressOf(c);
  await logFirst(c, "erase-chat", address);
  const response = await forward(c, { op: "delete" });
  // The chat's outbox does this too, but staff should not see the chat again after this answer.
  if (response.ok) await removeFromIndex(c.env, address);
  return response;
}

/** Everything under `/api/admin`. */
export function adminRoutes(identify: MiddlewareHandler<StaffEnv>): Hono<StaffEnv> {
  return new Hono<StaffEnv>()
    .use(identify, limitBody)
    .get("/me", (c) => c.json(staffMemberOf(c.var)))
    .get("/ws", (c) => openSocket(c, (operation) => listenAtDesk(c, operation === "socket")))
    .get("/log", async (c) => c.json(await deskOf(c.env).actions(readLimit(c), c.req.query("cursor"))))
    .get("/stats", async (c) =>
      c.json({ days: await figuresOf(c.env, readInteger("days", c.req.query("days"), 1, 366) ?? 30) }),
    )
    .get("/chats", async (c) => {
      const given = Object.entries(c.req.query()).filter(([, value]) => value !== "");
      const filter = parseWith(filterSchema, Object.fromEntries(given), "The filter");
      return c.json(await findChats(c.env, filter, readLimit(c), c.req.query("cursor")));
    })
    .get("/chats/:key", (c) => forward(c, { op: "snapshot" }))
    .delete("/chats/:key", eraseChatForStaff)
    .get("/chats/:key/messages", (c) => forward(c, readPageRequest(c)))
    .get("/chats/:key/permissions", (c) => forward(c, { op: "permissions" }))
    .get("/chats/:key/trace", (c) => forward(c, { op: "trace", messageId: c.req.query("message") }))
    .get("/chats/:key/files/:fileId", (c) => forward(c, { op: "file", fileId: c.req.param("fileId") }))
    .get("/chats/:key/ws", (c) => openSocket(c, (operation) => forward(c, operation)))
    .get("/chats/:key/export", async (c) => {
      const operation = readExportRequest(c);
      await logFirst(c, "export-chat", addressOf(c));
      return forward(c, operation);
    })
    .post("/chats/:key/commands", async (c) =>
      forward(c, { op: "command", command: parseCommand(await readBody(c)), answer: "ack" }),
    )
    .get("/users/:kind/:id/export", async (c) => {
      await logFirst(c, "export-user", { owner: ownerOf(c) });
      return exportUser(c.env, ownerOf(c));
    })
    .delete("/users/:kind/:id", async (c) => {
      const owner = ownerOf(c);
      await logFirst(c, "erase-user", { owner });
      await eraseUser(c.env, owner);
      return c.json({ ok: true });
    });
}

async function listenAtDesk(c: StaffContext, isSocket: boolean): Promise<Response> {
  if (!isSocket) throw new PerdureError("UPGRADE_REQUIRED", "This route is a WebSocket.");
  const { client } = await describeClient(c, c.var.user);
  const url = `https://desk/?until=${client?.expiresAt ?? ""}`;
  const response = await pluginObjectStub(c.env, "desk").fetch(url, { headers: { upgrade: "websocket" } });
  return new Response(response.body, response);
}
