import { type Context, Hono } from "hono";
import { authorize } from "../access/policy.ts";
import { invalid } from "../protocol/errors.ts";
import { checkChatId, parseRunId } from "../protocol/ids.ts";
import { newChatIdFor } from "../session/runtime/client-requests.ts";
import type { Operation } from "../session/runtime/operations.ts";
import type { ExportFormat } from "../session/transports/download.ts";
import { clientRequestOf, guessChatId } from "./client-request.ts";
import { isUpgrade, subprotocolsOf } from "./find-user.ts";
import { forwardToChat } from "./forward-to-chat.ts";
import { type AppEnv, actorOf, sharedChatIdOf } from "./identify.ts";
import { limitBody, limitWrites, readBodyAs, readIdempotencyKey, readInteger, readLimit } from "./input.ts";
import { renameSchema } from "./schemas.ts";
import { shareRoutes } from "./share-routes.ts";

type RouteContext = Context<AppEnv>;

async function post(c: RouteContext): Promise<Response> {
  const named = c.req.param("id");
  const commandId = readIdempotencyKey(c);
  const accept = c.req.header("accept") ?? "";
  const wantsJsonResult = /^application\/json/i.test(accept) && !accept.includes("text/event-stream");
  const { head, ...request } = await clientRequestOf(c);
  const chatId = named ?? sharedChatIdOf(c) ?? guessChatId(head, ["id", "chatId", "sessionId"]);
  const answer = wantsJsonResult ? "result" : "stream";
  const operation = { op: "chat-request", ...request, isChatInBody: !named, commandId, answer } as const;
  return forwardToChat(c, operation, checkChatId(chatId ?? newChatIdFor(request.requestId)));
}

export async function readCommandRequest(c: Context): Promise<Operation> {
  const { body, requestId } = await clientRequestOf(c);
  return { op: "command-request", body, requestId };
}

function resume(c: RouteContext): Promise<Response> {
  const { chatId, run } = parseRunId(c.req.param("id") ?? "");
  const lastEventId = readInteger("Last-Event-ID", c.req.header("last-event-id"), 0);
  const startIndex = readInteger("startIndex", c.req.query("startIndex"), Number.MIN_SAFE_INTEGER);
  return forwardToChat(c, { op: "stream", query: { run, lastEventId, startIndex } }, chatId);
}

export function readPageRequest(c: Context): Operation {
  const before = c.req.query("before") || undefined;
  const offset = readInteger("offset", c.req.query("offset"), 0);
  if (before !== undefined && offset !== undefined) throw invalid('Give "before" or "offset", not both.');
  return { op: "messages", query: { limit: readLimit(c), before, offset } };
}

export function readExportRequest(c: Context): { op: "export"; format: ExportFormat } {
  const format = c.req.query("format") ?? (c.req.header("accept")?.startsWith("text/markdown") ? "markdown" : "json");
  if (!["json", "markdown", "md"].includes(format)) throw invalid('format must be "json" or "markdown".');
  return { op: "export", format: format === "json" ? "json" : "markdown" };
}

async function rename(c: RouteContext): Promise<Response> {
  authorize(actorOf(c), "manage");
  const { title } = await readBodyAs(c, renameSchema);
  return forwardToChat(c, { op: "rename", title: title.toWellFormed() });
}

export async function openSocket(
  c: Context,
  forward: (operation: Operation | "socket") => Promise<Response>,
): Promise<Response> {
  const response = await forward(isUpgrade(c) ? "socket" : { op: "check-socket" });
  if (response.webSocket && subprotocolsOf(c).includes("perdure"))
    response.headers.set("sec-websocket-protocol", "perdure");
  return response;
}

/** Everything under `/api/chat`. */
export function chatRoutes(): Hono<AppEnv> {
  return new Hono<AppEnv>()
    .post("/", post)
    .post("/:id", post)
    .get("/:id", (c) => forwardToChat(c, { op: "snapshot" }))
    .patch("/:id", limitBody, limitWrites, rename)
    .delete("/:id", (c) => forwardToChat(c, { op: "delete" }))
    .post("/:id/commands", async (c) => forwardToChat(c, await readCommandRequest(c)))
    .get("/:id/stream", resume)
    .get("/:id/messages", (c) => forwardToChat(c, readPageRequest(c)))
    .get("/:id/export", (c) => forwardToChat(c, readExportRequest(c)))
    .route("/:id/shares", shareRoutes())
    .get("/:id/permissions", (c) => forwardToChat(c, { op: "permissions" }))
    .get("/:id/checkpoints", (c) => forwardToChat(c, { op: "checkpoints" }))
    .get("/:id/trace", (c) => forwardToChat(c, { op: "trace", messageId: c.req.query("message") }))

    .get("/:id/files/:fileId", (c) => forwardToChat(c, { op: "file", fileId: c.req.param("fileId") }))
    .get("/:id/ws", (c) => openSocket(c, (operation) => forwardToChat(c, operation)));
}
