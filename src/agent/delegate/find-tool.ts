import { isToolPart, type ToolPart } from "../../protocol/messages.ts";
import type { AgentContext } from "../context.ts";
import type { Agent } from "../define-agent.ts";
import { type Entry, isRelayed, requestOf } from "../entry.ts";
import { makeAgent } from "../find-agent.ts";
import { followRoute } from "../handoff.ts";
import { openToolbox, type ReadyTool, toolFor } from "../toolbox.ts";
import { parseStoredInput } from "../tools/tool-input.ts";
import { childOf, questionOf, splitRelayedId } from "./child.ts";

export interface Turn {
  agent: Agent;
  reply: Entry;
  question?: Entry;
}

/** The definition behind a stored call, through any handoffs, sub-agents and workflows. It runs and writes nothing. */
export async function findTool(turn: Turn, call: ToolPart, context: AgentContext): Promise<ReadyTool | undefined> {
  const { reply, question } = turn;
  const agent = (await followRoute(turn.agent, reply, context)).at(-1)?.agent ?? turn.agent;
  const tools = agent.workflow
    ? await agent.workflow.openSteps(reply, question, context)
    : await openToolbox(agent, context, requestOf(reply).options.clientTools);
  if (!isRelayed(call)) return toolFor(tools, call);

  const { position, id } = splitRelayedId(call.toolCallId);
  const outer = reply.message.parts[position] as ToolPart;
  const tool = toolFor(tools, outer);
  const child = childOf(reply, outer.toolCallId);
  const inner = child.message.parts.filter(isToolPart).findLast((part) => part.toolCallId === id);
  if (!tool?.delegate || !inner) return undefined;
  const input = await parseStoredInput(tool, reply, outer);
  const asked = questionOf(tool.delegate, outer, "value" in input ? input.value : undefined);
  return findTool(
    { agent: await makeAgent(tool.delegate.agent, context), reply: child, question: asked },
    inner,
    context,
  );
}
