import * as z from "zod";
import { documentSchema } from "../../protocol/document-schema.ts";
import { chatRequestSchema } from "../../protocol/parse-chat-request.ts";
import { commandSchema } from "../../protocol/parse-command.ts";
import { completionSchema } from "../../session/transports/ai-sdk/completion.ts";
import * as bodies from "../schemas.ts";
import type { AnswerName } from "./answers.ts";

export interface Route {
  summary: string;
  body?: z.ZodType;
  /** Names from `parameters`. */
  takes?: (keyof typeof parameters)[];
  /** The answer in JSON. */
  gives?: AnswerName;
  /** Other media types of the answer. */
  alsoGives?: string[];
  /** Statuses other than 200 that are no error. */
  statuses?: Record<number, string>;
  /** Default: a user, a guest or a share. */
  needs?: "nothing" | "admin";
}

export const parameters = {
  limit: ["query", "integer", "The size of the page. Default: 50; the most: 500"],
  offset: ["query", "integer", "How many to pass over"],
  cursor: ["query", "string", "The nextCursor of the page before"],
  filename: ["query", "string", "With it, the body is that file"],
  before: ["query", "string", "The id of the message before which the page ends"],
  q: ["query", "string", "Words to search for"],
  agent: ["query", "string", "Default: the first agent"],
  message: ["query", "string", "The id of one reply"],
  format: ["query", "string", "Chooses among the answer's media types: json or markdown; text"],
  startIndex: ["query", "integer", "The count of chunks to pass over; a negative one counts from the end"],
  token: ["query", "string", "The bearer token, for clients that cannot set a header or a subprotocol"],
  "Last-Event-ID": ["header", "string", "The cursor after which to go on"],
  "Idempotency-Key": ["header", "string", "A key that was seen before gets the same reply again"],
} as const;

const stream = "text/event-stream";

/** By method and path. A test holds this list to the app's own. */
export function describeRoutes(): Record<string, Route> {
  const post: Route = {
    summary: "Start or continue a run, and stream it; with Accept: application/json, wait for it",
    body: chatRequestSchema,
    takes: ["Idempotency-Key"],
    gives: "RunResult",
    alsoGives: [stream],
  };
  return {
    "get /health": { summary: "Tell the version and the model", takes: ["agent"], gives: "Health", needs: "nothing" },
    "get /api/openapi.json": { summary: "This document", alsoGives: ["application/json"], needs: "nothing" },
    "post /api/turnstile": { summary: "Pass Turnstile, as a guest", body: bodies.turnstileSchema, gives: "Ok" },
    "post /api/chat": post,
    "post /api/chat/{id}": post,
    "get /api/chat/{id}": { summary: "Read a chat, with its newest messages", gives: "Snapshot" },
    "patch /api/chat/{id}": { summary: "Rename a chat", body: bodies.renameSchema, gives: "Ok" },
    "delete /api/chat/{id}": { summary: "Stop a chat and erase it", gives: "Ok" },
    "post /api/chat/{id}/commands": {
      summary: "Give a command; send also takes the fields of a chat's POST",
      body: commandSchema,
      gives: "Ack",
    },
    "get /api/chat/{id}/stream": {
      summary: "Resume a reply, by a chat's or a run's id",
      takes: ["Last-Event-ID", "startIndex"],
      alsoGives: [stream],
      statuses: { 204: "There is nothing to resume" },
    },
    "get /api/chat/{id}/messages": {
      summary: "Read a page of messages",
      takes: ["limit", "before", "offset"],
      gives: "Messages",
    },
    "get /api/chat/{id}/permissions": { summary: "Tell what the caller may do in a chat", gives: "Permissions" },
    "get /api/chat/{id}/checkpoints": { summary: "List the points to resume from", gives: "Checkpoints" },
    "get /api/chat/{id}/trace": { summary: "Read the newest runs' traces", takes: ["message"], gives: "Traces" },
    "get /api/chat/{id}/export": {
      summary: "Export the selected branch",
      takes: ["format"],
      gives: "Export",
      alsoGives: ["text/markdown"],
    },
    "get /api/chat/{id}/files/{fileId}": { summary: "Read an attachment", alsoGives: ["*/*"] },
    "get /api/chat/{id}/ws": {
      summary: "Open the WebSocket",
      takes: ["token"],
      statuses: { 101: "The socket is open" },
    },
    "get /api/chat/{id}/shares": { summary: "List a chat's shares", gives: "Shares" },
    "post /api/chat/{id}/shares": { summary: "Share a chat", body: bodies.shareSchema, gives: "NewShare" },
    "delete /api/chat/{id}/shares/{shareId}": { summary: "Revoke a share", gives: "Ok" },
    "get /api/chats": { summary: "List or search the caller's chats", takes: ["limit", "offset", "q"], gives: "Chats" },
    "get /api/me": { summary: "Read the caller's usage and settings", gives: "Me" },
    "patch /api/me": { summary: "Change the caller's settings", body: bodies.settingsSchema, gives: "Ok" },
    "delete /api/me": { summary: "Erase all that is the caller's", gives: "Ok" },
    "post /api/me/adopt": { summary: "Take over a guest's chats", body: bodies.adoptSchema, gives: "Adoption" },
    "get /api/me/memories": { summary: "List memories", gives: "Memories" },
    "delete /api/me/memories": { summary: "Forget all memories", gives: "Ok" },
    "delete /api/me/memories/{id}": { summary: "Forget a memory", gives: "Ok" },
    "get /api/me/viewed": { summary: "List viewed pages", gives: "Pages" },
    "post /api/me/viewed": { summary: "Report a viewed page", body: bodies.pageSchema, gives: "NewPage" },
    "delete /api/me/viewed": { summary: "Forget all viewed pages", gives: "Ok" },
    "delete /api/me/viewed/{id}": { summary: "Forget a viewed page", gives: "Ok" },
    "put /api/me/secrets/{name}": { summary: "Store a key", body: bodies.secretSchema, gives: "Ok" },
    "delete /api/me/secrets/{name}": { summary: "Remove a key", gives: "Ok" },
    "post /api/completion": {
      summary: "One turn with no chat, for useCompletion",
      body: completionSchema,
      takes: ["agent", "format"],
      alsoGives: [stream, "text/plain"],
    },
    "post /api/object": {
      summary: "One turn with no chat, for useObject",
      body: z.unknown(),
      takes: ["agent"],
      alsoGives: ["text/plain"],
    },
    "get /api/knowledge": {
      summary: "List or search the site's documents",
      takes: ["limit", "cursor", "offset", "q"],
      gives: "Documents",
      needs: "admin",
    },
    "put /api/knowledge/{id}": {
      summary: "Store a document",
      body: documentSchema,
      takes: ["filename"],
      gives: "NewDocument",
      needs: "admin",
    },
    "delete /api/knowledge/{id}": { summary: "Remove a document", gives: "Ok", needs: "admin" },
  };
}
