import type { JSONObject, LanguageModelV4CallOptions } from "@ai-sdk/provider";
import { jsonSchema, validateTypes } from "@ai-sdk/provider-utils";
import type { ClientTools } from "../../protocol/commands.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import { checkName } from "../define/check-options.ts";
import { type AgentContext, fromContext } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import { reservedMetadata, type ToolContext, type ToolOptions } from "../define/define-tool.ts";
import type { AgentSource } from "../define/find-agent.ts";
import { madeBy } from "../record/call-kind.ts";
import { jsonSchemaOf, withObjectRoot } from "./input-json-schema.ts";

/** A tool of any origin, in the one form that the loop uses. */
export interface ResolvedTool extends ToolOptions {
  type?: "function" | "dynamic" | "provider";
  id?: `${string}.${string}`;
  args?: Record<string, unknown>;
  supportsDeferredResults?: boolean;
  inputExamples?: { input: JSONObject }[];
  onInputAvailable?: (options: ToolContext & { input: unknown }) => unknown;
  /** Set for an AI SDK tool, which trusts its `context` and so must not get the client's. */
  ownContext?: { value: unknown };
  onInputStart?: (options: ToolContext) => unknown;
  onInputDelta?: (options: ToolContext & { inputTextDelta: string }) => unknown;
  /** In place of `execute`. */
  subAgent?: SubAgentSpec;
  isWithheld?: boolean;
  /** The page has described it. */
  isOffered?: boolean;
  /** Its results are what a client once wrote, and so pass the input guardrails. */
  relaysClientText?: boolean;
}

/** A sub-agent, and how a call's input becomes its message. */
export interface SubAgentSpec {
  agent: AgentSource;
  toText(input: unknown): string;
  timeoutMs?: number;
}

export type ResolvedTools = Map<string, ResolvedTool>;

/** The agent's tools for this turn, then those of the page that it allows and that hide none of its own. */
export async function resolveTools(
  agent: Agent,
  context: AgentContext,
  offered: ClientTools = {},
): Promise<ResolvedTools> {
  const toolbox: ResolvedTools = new Map();
  const contexts = await fromContext(agent.toolsContext ?? {}, context);
  for (const [name, tool] of Object.entries(await fromContext(agent.tools ?? {}, context))) {
    checkName("tool", name);
    if ("~perdure" in tool) {
      toolbox.set(name, tool);
      continue;
    }
    const schema = tool.contextSchema;
    const value = schema ? await validateTypes({ value: contexts[name], schema }) : contexts[name];
    const description =
      typeof tool.description === "function" ? tool.description({ context: value }) : tool.description;
    const fields = Object.entries((tool as ResolvedTool).metadata ?? {});
    const metadata = Object.fromEntries(fields.filter(([key]) => !reservedMetadata.includes(key)));
    toolbox.set(name, { ...(tool as ResolvedTool), description, metadata, ownContext: { value } });
  }
  const allowed = agent.clientTools;
  for (const [name, tool] of Object.entries(offered)) {
    if (toolbox.has(name) || !(Array.isArray(allowed) ? allowed.includes(name) : allowed)) continue;
    toolbox.set(name, toOfferedTool(tool));
  }
  return toolbox;
}

export function toOfferedTool({ description, inputSchema }: ClientTools[string]): ResolvedTool {
  return { description, inputSchema: jsonSchema({ type: "object", properties: {}, ...inputSchema }), isOffered: true };
}

/** The tools as a model is told of them. */
export function describeTools(tools: ResolvedTools): Promise<NonNullable<LanguageModelV4CallOptions["tools"]>> {
  return Promise.all(
    Array.from(tools, async ([name, tool]) => {
      const { id, args = {}, description, inputExamples, strict, providerOptions } = tool;
      if (tool.type === "provider" && id) return { type: "provider" as const, name, id, args };
      const subject = `The inputSchema of the tool "${name}"`;
      const inputSchema = withObjectRoot(await jsonSchemaOf(tool.inputSchema, subject), subject);
      return { type: "function" as const, name, description, inputSchema, inputExamples, strict, providerOptions };
    }),
  );
}

/** A workflow's steps share names, so their tools are kept by call id. */
export function toolFor(tools: ResolvedTools, call: ToolPart): ResolvedTool | undefined {
  return tools.get(madeBy(call) === "workflow" ? call.toolCallId : toolNameOf(call));
}

export function toolGone(call: ToolPart): PerdureError {
  return new PerdureError(
    "UNKNOWN_TOOL",
    `The tool "${toolNameOf(call)}" is no longer deployed, so this reply cannot go on.`,
  );
}

/** A dynamic tool, such as one of an MCP server that is down, may come and go. The model is told, and the run goes on. */
export function toolUnavailable(call: ToolPart): string {
  return `The tool "${toolNameOf(call)}" is not available any more.`;
}
