import type { FlexibleSchema } from "ai";
import * as z from "zod";
import { checkNumbers } from "../define/check-options.ts";
import type { Agent } from "../define/define-agent.ts";
import { defineTool, type Tool, type ToolOptions } from "../define/define-tool.ts";
import type { AgentSource } from "../define/find-agent.ts";
import type { ResolvedTool } from "../tools/resolve-tools.ts";

export type AgentToolOptions<INPUT> = Pick<
  ToolOptions<INPUT>,
  "description" | "title" | "needsApproval" | "canApprove" | "approver" | "background"
> & {
  /** The sub-agent gets this input as JSON. Default: a workflow's own, or else `{ prompt }`, which it gets as text. */
  inputSchema?: FlexibleSchema<INPUT>;
  /** Bounds the sub-agent's work, also across a crash, but not its waits. Its parent then gets an error result. Default: none. */
  timeoutMs?: number;
};

/** What an agent gives whoever it works for: its structured output, or else its last text. */
export type AnswerOf<OUTPUT> = unknown extends OUTPUT ? string : OUTPUT;

const promptSchema = z.object({
  prompt: z.string().describe("The whole task. The agent sees nothing else of the conversation."),
});

/**
 * Makes an agent or a workflow a tool. It runs in the same journal, so after a crash it goes on from its own last step.
 *
 * @example
 * const research = agentTool(researcher, { inputSchema: z.object({ topic: z.string() }) });
 */
export function agentTool<OUTPUT, INPUT = { prompt: string }>(
  agent: AgentSource<Agent<unknown, OUTPUT>>,
  { timeoutMs, ...options }: AgentToolOptions<INPUT> = {},
): Tool<INPUT, AnswerOf<OUTPUT>> {
  checkNumbers("agentTool", { timeoutMs }, { timeoutMs: 1 });
  const known = typeof agent === "function" ? undefined : agent;
  const given = options.inputSchema ?? known?.workflow?.inputSchema;
  const tool = defineTool<INPUT, AnswerOf<OUTPUT>>({
    description: known?.description,
    ...options,
    inputSchema: (given ?? promptSchema) as FlexibleSchema<INPUT>,
    metadata: { agent: true },
  });
  const toText = (input: unknown) => (given ? JSON.stringify(input) : (input as { prompt: string }).prompt);
  return Object.assign(tool, {
    subAgent: { agent: agent as AgentSource, toText, timeoutMs },
  } satisfies Partial<ResolvedTool>);
}
