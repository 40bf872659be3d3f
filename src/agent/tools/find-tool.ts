import { followRoute } from "../../features/handoffs/handoff.ts";
import { isToolPart, type ToolPart } from "../../protocol/messages.ts";
import type { AgentContext } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import { makeAgent } from "../define/find-agent.ts";
import { isSubAgentsCall, type MessageRecord, requestOf } from "../record/message-record.ts";
import { splitMirroredCallId, subAgentQuestionOf, subAgentReplyOf } from "../sub-agents/sub-agent-reply.ts";
import { type ResolvedTool, resolveTools, toolFor } from "./resolve-tools.ts";
import { parseStoredInput } from "./tool-input.ts";

export interface Turn {
  agent: Agent;
  reply: MessageRecord;
  question?: MessageRecord;
}

/** The definition behind a stored call, through any handoffs, sub-agents and workflows. It runs and writes nothing. */
export async function findTool(turn: Turn, call: ToolPart, context: AgentContext): Promise<ResolvedTool | undefined> {
  const { reply, question } = turn;
  const agent = (await followRoute(turn.agent, reply, context)).at(-1)?.agent ?? turn.agent;
  const tools = agent.workflow
    ? await agent.workflow.openSteps(reply, question, context)
    : await resolveTools(agent, context, requestOf(reply).options.clientTools);
  if (!isSubAgentsCall(call)) return toolFor(tools, call);

  const { position, id } = splitMirroredCallId(call.toolCallId);
  const outer = reply.message.parts[position] as ToolPart;
  const tool = toolFor(tools, outer);
  const child = subAgentReplyOf(reply, outer.toolCallId);
  const inner = child.message.parts.filter(isToolPart).findLast((part) => part.toolCallId === id);
  if (!tool?.subAgent || !inner) return undefined;
  const input = await parseStoredInput(tool, reply, outer);
  const asked = subAgentQuestionOf(tool.subAgent, outer, "value" in input ? input.value : undefined);
  return findTool(
    { agent: await makeAgent(tool.subAgent.agent, context), reply: child, question: asked },
    inner,
    context,
  );
}
