import { jsonSchema } from "@ai-sdk/provider-utils";
import { isToolPart, type ToolPart } from "../../protocol/messages.ts";
import type { AgentContext } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import { makeAgent } from "../define/find-agent.ts";
import { followRoute } from "../handoffs/handoff.ts";
import { isSubAgentsCall } from "../record/call-kind.ts";
import { type MessageRecord, requestOf } from "../record/message-record.ts";
import { splitMirroredCallId, subAgentQuestionOf, subAgentReplyOf } from "../sub-agents/sub-agent-reply.ts";
import { type ResolvedTool, resolveTools, toolFor } from "./resolve-tools.ts";
import { parseStoredInput } from "./tool-input.ts";

export interface Turn {
  /** The agent that was asked. */
  agent: Agent;
  reply: MessageRecord;
  question?: MessageRecord;
  context: AgentContext;
}

/** A provider may ask for approval of a tool that has no definition here, such as one of its MCP server's. */
const hostedTool: ResolvedTool = { inputSchema: jsonSchema({}) };

/** The definition behind a stored call, through any handoffs, sub-agents and workflows. It runs and writes nothing. */
export async function findTool(turn: Turn, call: ToolPart): Promise<ResolvedTool | undefined> {
  if (!isSubAgentsCall(call))
    return (await findOwnTool(turn, call)) ?? (call.providerExecuted ? hostedTool : undefined);

  const { reply, context } = turn;
  const { position, id } = splitMirroredCallId(call.toolCallId);
  const outer = reply.message.parts[position] as ToolPart;
  const tool = await findOwnTool(turn, outer);
  const child = subAgentReplyOf(reply, outer.toolCallId);
  const inner = child.message.parts.filter(isToolPart).findLast((part) => part.toolCallId === id);
  if (!tool?.subAgent || !inner) return undefined;
  const input = await parseStoredInput(tool, reply, outer);
  const question = subAgentQuestionOf(tool.subAgent, outer, "value" in input ? input.value : undefined);
  return findTool({ ...turn, agent: await makeAgent(tool.subAgent.agent, context), reply: child, question }, inner);
}

async function findOwnTool(
  { agent: first, reply, question, context }: Turn,
  call: ToolPart,
): Promise<ResolvedTool | undefined> {
  const agent = (await followRoute(first, reply, context)).at(-1)?.agent ?? first;
  if (agent.workflow) return agent.workflow.findStep(reply, question, context, call.toolCallId);
  return toolFor(await resolveTools(agent, context, requestOf(reply).options.clientTools), call);
}
