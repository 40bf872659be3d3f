import type { Caller } from "../../agent/record/message-record.ts";
import { dump, handOver, takeOver } from "../../features/adoption/copy-chat.ts";
import { type ExportFormat, exportChat } from "../../features/export/index.ts";
import { addShare, checkShare, revokeShare } from "../../features/sharing/index.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Share } from "../../protocol/events.ts";
import { parseRunId } from "../../protocol/ids.ts";
import type { User } from "../../protocol/messages.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { serveFile } from "../store/files.ts";
import { resultResponse, resumeResponse, type StreamQuery, streamResponse } from "../transports/responses.ts";
import { closeCodes } from "../transports/socket-registry.ts";
import { checkpointsOf, type PageQuery, pageOf, snapshotOf, tracesOf } from "../transports/views.ts";
import type { ChatRuntime } from "./chat-runtime.ts";

type ForAnyReader =
  | { op: "command"; command: ParsedCommand; answer: "ack" | "stream" | "result" }
  | { op: "stream"; query: StreamQuery }
  | { op: "snapshot" | "checkpoints" }
  | { op: "messages"; query: PageQuery }
  | { op: "trace"; messageId?: string }
  | { op: "export"; format: ExportFormat }
  | { op: "file"; fileId: string }
  | { /** Tells why a socket would be refused. */ op: "knock" };

type ForOwner =
  | { op: "delete" | "shares" | "dump" }
  | { op: "share"; share: Share }
  | { op: "revoke"; shareId: string }
  | { op: "expire"; before: number }
  | { op: "hand-over"; to: User }
  | { op: "take-over"; from: Caller; version: string };

/** What can be asked of a chat. The Worker has checked the input, and passes on nothing else of the request. */
export type Operation = ForAnyReader | ForOwner;

/** Read `session.chat` anew after any await: deleting the chat replaces it. */
export async function performOperation(session: ChatRuntime, caller: Caller, operation: Operation): Promise<Response> {
  checkShare(session.chat, caller);
  switch (operation.op) {
    case "command": {
      const ack = await session.execute(caller, operation.command);
      const run = operation.answer !== "ack" && ack.runId ? parseRunId(ack.runId).run : undefined;
      if (!run) return Response.json(ack);
      if (operation.answer === "result") return resultResponse(session.chat, caller.chatId, run);
      return streamResponse(session.chat, caller, run, { index: 0 });
    }
    case "stream":
      return resumeResponse(session.chat, caller, operation.query);
    case "snapshot":
      return Response.json(snapshotOf(session.chat));
    case "messages":
      return Response.json(pageOf(session.chat, operation.query));
    case "checkpoints":
      return Response.json({ checkpoints: checkpointsOf(session.chat) });
    case "trace":
      return Response.json({ runs: tracesOf(session.chat, operation.messageId) });
    case "export":
      return exportChat(session.chat, caller.chatId, operation.format);
    case "file":
      return serveFile(session.chat, operation.fileId);
    case "knock":
      session.checkSocketAccess(caller);
      throw new PerdureError("UPGRADE_REQUIRED", "This route is a WebSocket.");
  }
  if (caller.share) throw new PerdureError("FORBIDDEN", "Only the chat's owner can do that.");
  // A hand-over holds the turn while it is dumped.
  if (operation.op === "dump") return dump(session.chat);
  return Response.json((await session.withCommandLock(() => manage(session, caller, operation))) ?? { ok: true });
}

async function manage(session: ChatRuntime, caller: Caller, operation: ForOwner): Promise<unknown> {
  const { chat, roster } = session;
  switch (operation.op) {
    case "delete":
      return session.erase(caller);
    case "shares":
      return { shares: chat.shares.all() };
    case "share":
      return addShare(chat, operation.share);
    case "revoke":
      revokeShare(chat, operation.shareId);
      return roster.close(closeCodes.revoked, "The share was revoked.", ({ share }) => share?.id === operation.shareId);
    case "expire": {
      const activeAt = chat.state.status === "running" ? Date.now() : (chat.state.activeAt ?? 0);
      return activeAt > operation.before ? { activeAt } : session.erase(caller);
    }
    case "hand-over": {
      const isEmpty = chat.feed.cursor === 0;
      const chatId = isEmpty ? undefined : await handOver(chat, caller, operation.to).catch(session.restartIfRunning);
      await session.erase(caller, { status: "interrupted", stopReason: "unknown" });
      return { chatId };
    }
    case "take-over": {
      const outcome = await takeOver(chat, caller, operation.from, operation.version);
      if (outcome === "copied") await session.reload();
      return outcome !== "taken";
    }
  }
}
