import { Hono, type MiddlewareHandler } from "hono";
import * as z from "zod";
import type { Operation, StaffEnv } from "../../plugin-api/index.ts";
import {
  describeClient,
  knowledgeRoutes,
  openSocket,
  PerdureError,
  parseWith,
  readCommandRequest,
  readExportRequest,
  readInteger,
  readLimit,
  readPageRequest,
  staffMemberOf,
  statusSchema,
  userStoreOf,
} from "../../plugin-api/index.ts";
import { backupRoutes } from "./backup-routes.ts";
import { figuresOf, findChats, removeFromIndex } from "./chat-index/shards.ts";
import { closeGap } from "./chat-index/tally.ts";
import { addressOf, forwardAsStaff, logFirst, type StaffContext, scratchAddress, userOf } from "./staff-request.ts";
import { staffRoomOf } from "./staff-room.ts";

const filterSchema = z.object({
  needs: z.enum(["approval", "human", "any"]).optional(),
  status: statusSchema.optional(),
  rating: z.enum(["up", "down"]).optional(),
  agent: z.string().max(64).optional(),
  user: z.string().max(512).optional(),
  gaps: z.literal("any").optional(),
  q: z.string().max(500).optional(),
});

function readVersionRequest(c: StaffContext): Operation | undefined {
  const messageId = c.req.query("versionOf");
  const index = readInteger("version", c.req.query("version"), 0) ?? 0;
  return messageId === undefined ? undefined : { op: "version", messageId, index };
}

async function eraseChatForStaff(c: StaffContext): Promise<Response> {
  const address = addressOf(c);
  await logFirst(c, "erase-chat", address);
  const response = await forwardAsStaff(c, { op: "delete" });
  // The chat's outbox does this too, but staff should not see the chat again after this answer.
  if (response.ok) await removeFromIndex(c.env, address);
  return response;
}

/** Everything under `/api/admin`. */
export function adminRoutes(identify: MiddlewareHandler<StaffEnv>): Hono<StaffEnv> {
  return new Hono<StaffEnv>()
    .use(identify)
    .route("/backup", backupRoutes())
    .on(["PUT", "DELETE"], "/knowledge/:id", async (c, next) => {
      await logFirst(c, c.req.method === "PUT" ? "add-knowledge" : "delete-knowledge");
      await next();
    })
    .route("/knowledge", knowledgeRoutes())
    .delete("/chats/:key/gaps/:id", async (c) => {
      await logFirst(c, "close-question", addressOf(c));
      return forwardAsStaff(c, closeGap({ id: c.req.param("id") }));
    })
    .get("/me", (c) => c.json(staffMemberOf(c.var)))
    .get("/ws", (c) => openSocket(c, (operation) => listenToInbox(c, operation === "socket")))
    .get("/log", async (c) => c.json(await staffRoomOf(c.env).actions(readLimit(c), c.req.query("cursor"))))
    .get("/stats", async (c) =>
      c.json({ days: await figuresOf(c.env, readInteger("days", c.req.query("days"), 1, 366) ?? 30) }),
    )
    .get("/chats", async (c) => {
      const given = Object.entries(c.req.query()).filter(([, value]) => value !== "");
      const filter = parseWith(filterSchema, Object.fromEntries(given), "The filter");
      return c.json(await findChats(c.env, filter, readLimit(c), c.req.query("cursor")));
    })
    .get("/chats/:key", (c) => forwardAsStaff(c, { op: "snapshot" }))
    .delete("/chats/:key", eraseChatForStaff)
    .get("/chats/:key/messages", (c) => forwardAsStaff(c, readVersionRequest(c) ?? readPageRequest(c)))
    .get("/chats/:key/permissions", (c) => forwardAsStaff(c, { op: "permissions" }))
    .get("/chats/:key/trace", (c) => forwardAsStaff(c, { op: "trace", messageId: c.req.query("message") }))
    .get("/chats/:key/files/:fileId", (c) => forwardAsStaff(c, { op: "file", fileId: c.req.param("fileId") }))
    .get("/chats/:key/ws", (c) => openSocket(c, (operation) => forwardAsStaff(c, operation)))
    .get("/chats/:key/export", async (c) => {
      const operation = readExportRequest(c);
      await logFirst(c, "export-chat", addressOf(c));
      return forwardAsStaff(c, operation);
    })
    .post("/chats/:key/commands", async (c) => forwardAsStaff(c, await readCommandRequest(c)))
    .on("GET", ["/users/:kind/:id/export", "/users/:key/export"], async (c) => {
      await logFirst(c, "export-user", { owner: userOf(c) });
      return forwardAsStaff(c, { op: "export-user", owner: userOf(c) }, scratchAddress(c));
    })
    .on("DELETE", ["/users/:kind/:id", "/users/:key"], async (c) => {
      const owner = userOf(c);
      await logFirst(c, "erase-user", { owner });
      await userStoreOf(c.env, owner).account.erase();
      return c.json({ ok: true });
    });
}

async function listenToInbox(c: StaffContext, isSocket: boolean): Promise<Response> {
  if (!isSocket) throw new PerdureError("UPGRADE_REQUIRED", "This route is a WebSocket.");
  const { client } = await describeClient(c, c.var.user);
  const request = new Request(`https://staff-room/?until=${client?.expiresAt ?? ""}`, {
    headers: { upgrade: "websocket" },
  });
  const response = await staffRoomOf(c.env).fetch(request);
  return new Response(response.body, response);
}
