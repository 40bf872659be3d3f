import type { JSONObject, LanguageModelV4, LanguageModelV4CallOptions, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { isRecord } from "../../protocol/is-record.ts";
import { mapAssistantMessages, withProviderOptions } from "../prompt-edits/edit-messages.ts";
import type { AdaptedCall } from "./profile.ts";

type RequestItem = JSONObject & { id: string };

/**
 * OpenAI's hosted MCP tool can ask for approval. With nothing stored there, the answer is valid only beside the item
 * that asked, and the package neither keeps that item nor sends it. So it is read from the raw stream, and added to the
 * request's body.
 */
export function withApprovalRequests(call: LanguageModelV4CallOptions, model: LanguageModelV4): AdaptedCall {
  const earlier = call.prompt.flatMap(
    (message) => (message.providerOptions?.perdure?.approvalRequests ?? []) as RequestItem[],
  );
  if (earlier.length === 0 && !call.tools?.some((tool) => tool.type === "provider" && tool.id === "openai.mcp"))
    return { call };
  const approvalRequests: RequestItem[] = [];
  return {
    call: { ...call, prompt: linkCallsToRequests(call.prompt), includeRawChunks: true },
    sender:
      earlier.length > 0
        ? withBodyEdit(model, (body) => ({ ...body, input: addRequestItems(body.input, earlier) }))
        : undefined,
    onRawEvent(event) {
      const item = isRecord(event) && event.type === "response.output_item.done" && event.item;
      if (isRecord(item) && item.type === "mcp_approval_request") approvalRequests.push(item as RequestItem);
    },
    echoOf: () => (approvalRequests.length > 0 ? { perdure: { approvalRequests } } : undefined),
  };
}

/** With this option on a call, the package reports the approved tool's result under that call's id. */
function linkCallsToRequests(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return mapAssistantMessages(prompt, (message) => {
    const unlinked = [...((message.providerOptions?.perdure?.approvalRequests ?? []) as RequestItem[])];
    const content = message.content.map((part) => {
      const isNext = part.type === "tool-call" && part.providerExecuted && part.toolName === `mcp.${unlinked[0]?.name}`;
      return isNext ? withProviderOptions(part, "openai", { approvalRequestId: unlinked.shift()?.id }) : part;
    });
    return { ...message, content };
  });
}

function addRequestItems(input: unknown, requests: RequestItem[]): unknown[] {
  return (input as JSONObject[]).flatMap((item) => [
    ...requests.filter(({ id }) => item.type === "mcp_approval_response" && item.approval_request_id === id),
    item,
  ]);
}

/** A copy of one of the package's models. One that middleware has wrapped has no `config`, and sends what it always does. */
function withBodyEdit(
  model: LanguageModelV4,
  edit: (body: Record<string, unknown>) => object,
): LanguageModelV4 | undefined {
  const { config } = model as { config?: { fetch?: typeof fetch } };
  if (!config) return undefined;
  const send: typeof fetch = (url, init) =>
    (config.fetch ?? fetch)(url, { ...init, body: JSON.stringify(edit(JSON.parse(String(init?.body)))) });
  return Object.create(model, { config: { value: { ...config, fetch: send } } });
}
