import type { Caller } from "../agent/entry.ts";
import { parseRunId } from "../protocol/ids.ts";
import type { Order } from "../protocol/parse-command.ts";
import type { Chat } from "./chat.ts";
import { type ExportFormat, exportChat } from "./export.ts";
import { serveFile } from "./files.ts";
import { resultResponse, resumeResponse, type StreamQuery, streamResponse } from "./readers/responses.ts";
import type { Execute } from "./readers/sockets.ts";
import { checkpointsOf, type PageQuery, pageOf, snapshotOf, tracesOf } from "./views.ts";

/** What the Worker can ask of a chat. It has checked the input, and passes on nothing else of the request. */
export type Operation =
  | { op: "command"; order: Order; answer: "ack" | "stream" | "result" }
  | { op: "stream"; query: StreamQuery }
  | { op: "snapshot" }
  | { op: "messages"; query: PageQuery }
  | { op: "checkpoints" }
  | { op: "trace"; messageId?: string }
  | { op: "export"; format: ExportFormat }
  | { op: "file"; fileId: string }
  | { op: "delete" };

export interface Session {
  /** Read it anew after any await: deleting the chat replaces it. */
  readonly chat: Chat;
  execute: Execute;
  erase(caller: Caller): Promise<void>;
}

export async function perform(session: Session, caller: Caller, operation: Operation): Promise<Response> {
  const { chatId } = caller;
  switch (operation.op) {
    case "command": {
      const ack = await session.execute(caller, operation.order);
      const run = operation.answer !== "ack" && ack.runId ? parseRunId(ack.runId).run : undefined;
      if (!run) return Response.json(ack);
      if (operation.answer === "result") return resultResponse(session.chat, chatId, run);
      return streamResponse(session.chat, chatId, run, { index: 0 });
    }
    case "stream":
      return resumeResponse(session.chat, chatId, operation.query);
    case "snapshot":
      return Response.json(snapshotOf(session.chat));
    case "messages":
      return Response.json(pageOf(session.chat, operation.query));
    case "checkpoints":
      return Response.json({ checkpoints: checkpointsOf(session.chat) });
    case "trace":
      return Response.json({ runs: tracesOf(session.chat, operation.messageId) });
    case "export":
      return exportChat(session.chat, chatId, operation.format);
    case "file":
      return serveFile(session.chat, operation.fileId);
    case "delete":
      await session.erase(caller);
      return Response.json({ ok: true });
  }
}
