import type { MessageRecord } from "../../agent/record/message-record.ts";
import { isToolPart, type Part, toolNameOf } from "../../protocol/messages.ts";
import { streamOf } from "../../support/bytes.ts";
import type { Chat } from "../chat.ts";
import { contained, fenced, literal, verbatim } from "./markdown.ts";

export type ExportFormat = "json" | "markdown";

/** The selected branch, one message at a time, so that a chat of any length fits in memory. */
export function downloadChat(chat: Chat, chatId: string, format: ExportFormat): Response {
  chat.feed.flush();
  const nodes = [...chat.tree.path(chat.state.head)].reverse();
  const { status, agent, usage } = chat.state;
  function* pieces(): Generator<string> {
    const head = { version: 1, id: chatId, exportedAt: Date.now(), status, agent, usage };
    yield format === "json" ? `${JSON.stringify(head).slice(0, -1)},"messages":[` : `# Chat ${literal(chatId)}\n`;
    for (const [index, node] of nodes.entries()) {
      const record = chat.load(node);
      yield format === "json" ? `${index > 0 ? "," : ""}\n${JSON.stringify(record.message)}` : toMarkdown(record);
    }
    if (format === "json") yield "\n]}\n";
  }

  const [type, extension] = format === "json" ? ["application/json", "json"] : ["text/markdown", "md"];
  const disposition = `attachment; filename="${chatId.replaceAll(":", "_")}.${extension}"`;
  return new Response(streamOf(pieces()), {
    headers: { "content-type": `${type}; charset=utf-8`, "content-disposition": disposition },
  });
}

function toMarkdown({ message: { role, parts, metadata }, origin }: MessageRecord): string {
  const error = role === "assistant" && metadata?.error ? [`*Failed: ${literal(metadata.error.error)}*`] : [];
  const author = metadata?.author ? `: ${literal(metadata.author.name)}` : "";
  const content =
    role === "user"
      ? [origin.by === "server" && origin.cause ? "## Server" : `## User${author}`, ...parts.flatMap(toUserBlocks)]
      : [origin.by === "staff" ? `## Staff${author}` : "## Assistant", ...parts.flatMap(toBlocks)];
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
