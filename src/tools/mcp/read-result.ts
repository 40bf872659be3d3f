import { getErrorMessage } from "@ai-sdk/provider";
import { convertBase64ToUint8Array } from "@ai-sdk/provider-utils";
import type { CallToolResult } from "@modelcontextprotocol/client";
import type { ToolContext } from "../../agent/define/define-tool.ts";
import { showToolsFile } from "../../agent/tools/tool-context.ts";

type Content = CallToolResult["content"][number];

/** Gives the person a result's files and links, and returns what is left for the model. No base64 is among that. */
export function readResult(
  { content = [], structuredContent, isError }: CallToolResult,
  context: ToolContext,
): unknown {
  const text = content.map((item) => describe(item, context)).join("\n");
  if (isError) throw new Error(text);
  return structuredContent ?? text;
}

function describe(item: Content, context: ToolContext): string {
  switch (item.type) {
    case "text":
      return item.text;
    case "image":
    case "audio":
      return show(context, `${item.type}.${item.mimeType.split("/")[1] ?? "bin"}`, item.mimeType, item.data);
    case "resource_link": {
      const { uri: url, name, title = name, description, mimeType: mediaType = "text/plain" } = item;
      context.emit(
        /^https?:\/\//.test(url) ? { type: "source-url", url, title } : { type: "source-document", title, mediaType },
      );
      return `[${title}](${url})${description ? `: ${description}` : ""}`;
    }
    case "resource": {
      const { resource } = item;
      if ("text" in resource) return `${resource.uri}:\n${resource.text}`;
      return show(
        context,
        resource.uri.split("/").at(-1) || "file",
        resource.mimeType ?? "application/octet-stream",
        resource.blob,
      );
    }
  }
}

function show(context: ToolContext, name: string, mediaType: string, base64: string): string {
  const file = `The file ${JSON.stringify(name.slice(0, 200))} (${mediaType.slice(0, 100)})`;
  try {
    const isShown = showToolsFile(context, {
      name: name.slice(0, 200),
      mediaType,
      bytes: convertBase64ToUint8Array(base64),
    });
    return `[${file} ${isShown ? "is shown to the user. You cannot see it" : "cannot be shown"}.]`;
  } catch (error) {
    return `[${file} cannot be shown: ${getErrorMessage(error)}]`;
  }
}
