import { type ChatMessage, isToolPart, type Part, toolNameOf } from "../protocol/messages.ts";
import type { Chat } from "./chat.ts";
import { streamOf } from "./readers/stream-of.ts";

export type ExportFormat = "json" | "markdown";

/** The selected branch, one message at a time, so that a chat of any length fits in memory. */
export function exportChat(chat: Chat, chatId: string, format: ExportFormat): Response {
  chat.feed.flush();
  const nodes = [...chat.tree.path(chat.state.head)].reverse();
  const { status, agent, usage } = chat.state;
  function* pieces(): Generator<string> {
    const head = { version: 1, id: chatId, exportedAt: Date.now(), status, agent, usage };
    yield format === "json" ? `${JSON.stringify(head).slice(0, -1)},"messages":[` : `# Chat ${chatId}\n`;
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
  const blocks = [
    `## ${role === "user" ? "User" : "Assistant"}${metadata?.author ? `: ${literal(metadata.author.name)}` : ""}`,
    ...parts.flatMap(toBlocks),
    ...error,
  ];
  return `\n${blocks.join("\n\n")}\n`;
}

function toBlocks(part: Part): string[] {
  if (isToolPart(part)) {
    const outcome = part.state === "output-denied" ? { denied: true } : { output: part.output, error: part.errorText };
    return [`**Tool: ${literal(toolNameOf(part))}**`, fenced({ input: part.input, ...outcome })];
  }
  switch (part.type) {
    case "text":
      return [part.text];
    case "reasoning":
      return part.text ? [part.text.replace(/^/gm, "> ")] : [];
    case "steering-message":
      return ["## User", ...part.parts.flatMap(toBlocks), "## Assistant"];
    case "file":
      return [`Attachment: ${literal(part.filename ?? part.mediaType)} (${literal(part.url)})`];
    case "source-url":
      return [`Source: ${literal(part.title ?? "")} (${literal(part.url)})`];
    case "source-document":
      return [`Source: ${literal(part.title)}`];
    default:
      return "data" in part && part.type !== "data-suggestions" ? [`**${literal(part.type)}**`, fenced(part.data)] : [];
  }
}

function literal(text: string): string {
  return text.replace(/\s+/g, " ").replace(/[\\`*[\]<>]/g, "\\$&");
}

/** JSON has no line that starts with a backtick, so nothing in it can close the fence. */
function fenced(value: unknown): string {
  return `\`\`\`json\n${JSON.stringify(value, null, 2)}\n\`\`\``;
}
