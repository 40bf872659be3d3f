import type { ExportFormat } from "../../http/chat-routes.ts";
import { readExportRequest } from "../../http/chat-routes.ts";
import { forwardToChat } from "../../http/forward-to-chat.ts";
import type { Plugin } from "../../http/plugin.ts";
import { type ChatMessage, isToolPart, type Part, toolNameOf } from "../../protocol/messages.ts";
import type { Chat } from "../../session/chat.ts";
import { streamOf } from "../../support/bytes.ts";
import { contained, fenced, literal, verbatim } from "./markdown.ts";

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    export: { format: ExportFormat };
  }
}

/** A chat as a file to download. */
export const chatExport: Plugin = {
  routes: (app) => app.get("/api/chat/:id/export", (c) => forwardToChat(c, readExportRequest(c))),
  chat: (chat) => ({
    operations: {
      export: { action: "read", perform: (_, { chatId }, { format }) => exportChat(chat, chatId, format) },
    },
  }),
};

/** The selected branch, one message at a time, so that a chat of any length fits in memory. */
function exportChat(chat: Chat, chatId: string, format: ExportFormat): Response {
  chat.feed.flush();
  const nodes = [...chat.tree.path(chat.state.head)].reverse();
  const { status, agent, usage } = chat.state;
  function* pieces(): Generator<string> {
    const head = { version: 1, id: chatId, exportedAt: Date.now(), status, agent, usage };
    yield format === "json" ? `${JSON.stringify(head).slice(0, -1)},"messages":[` : `# Chat ${literal(chatId)}\n`;
    for (const [index, node] of nodes.entries()) {
      const { message } = chat.load(node);
      yield format === "json" ? `${index > 0 ? "," : ""}\n${JSON.stringify(message)}` : toMarkdown(message);
    }
    if (format === "json") yield "\n]}\n";
  }

  const [type, extension] = format === "json" ? ["application/json", "json"] : ["text/markdown", "md"];
  const disposition = `attachment; filename="${chatId.replaceAll(":", "_")}.${extension}"`;
  return new Response(streamOf(pieces()), {
    headers: { "content-type": `${type}; charset=utf-8`, "content-disposition": disposition },
  });
}

function toMarkdown({ role, parts, metadata }: ChatMessage): string {
  const error = role === "assistant" && metadata?.error ? [`*Failed: ${literal(metadata.error.error)}*`] : [];
  const author = metadata?.author ? `: ${literal(metadata.author.name)}` : "";
  const content =
    role === "user"
      ? [`## User${author}`, ...parts.flatMap(toUserBlocks)]
      : [metadata?.author?.isStaff ? `## Staff${author}` : "## Assistant", ...parts.flatMap(toBlocks)];
  return `\n${[...content, ...error].join("\n\n")}\n`;
}

function toUserBlocks(part: Part): string[] {
  return part.type === "text" ? [verbatim(part.text)] : toBlocks(part);
}

function toBlocks(part: Part): string[] {
  if (isToolPart(part)) {
    const outcome = part.state === "output-denied" ? { denied: true } : { output: part.output, error: part.errorText };
    return [`**Tool: ${literal(toolNameOf(part))}**`, json({ input: part.input, ...outcome })];
  }
  switch (part.type) {
    case "text":
      return [contained(part.text)];
    case "reasoning":
      return part.text ? [`> ${contained(part.text).replaceAll("\n", "\n> ")}`] : [];
    case "steering-message":
      return ["## User", ...part.parts.flatMap(toUserBlocks), "## Assistant"];
    case "file":
      return [`Attachment: ${literal(part.filename ?? part.mediaType)} (${literal(part.url)})`];
    case "source-url":
      return [`Source: ${literal(part.title ?? "")} (${literal(part.url)})`];
    case "source-document":
      return [`Source: ${literal(part.title)}`];
    default:
      return "data" in part && part.type !== "data-suggestions" ? [`**${literal(part.type)}**`, json(part.data)] : [];
  }
}

function json(value: unknown): string {
  return fenced(JSON.stringify(value ?? null, null, 2), "json");
}
