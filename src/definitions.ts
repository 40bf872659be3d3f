// The public names that need no Cloudflare runtime.
export type { AgentContext, Emitted } from "./agent/context.ts";
export type { Agent, AgentMessage, AgentOptions, HookContext, Step, StepOverrides } from "./agent/define-agent.ts";
export { defineAgent } from "./agent/define-agent.ts";
export type { PendingCall, Tool, ToolContext, ToolOptions, Tools } from "./agent/define-tool.ts";
export { defineTool } from "./agent/define-tool.ts";
export { type AgentToolOptions, agentTool } from "./agent/delegate/agent-tool.ts";
export type { AgentSource } from "./agent/find-agent.ts";
export type { GuardedCall, Guardrail, Guardrails, Verdict } from "./agent/guard/guardrail.ts";
export { type Handoff, type HandoffOptions, handoff } from "./agent/handoff.ts";
export type { Schedule, ScheduleInput, Schedules } from "./agent/schedule.ts";
export {
  defineWorkflow,
  type WorkflowContext,
  type WorkflowOptions,
  type WorkflowSteps,
} from "./agent/workflow/define-workflow.ts";
export type { Workspace } from "./agent/workspace.ts";
export { signToken, type TokenOptions } from "./http/sign-token.ts";
export type { Env } from "./models/settings.ts";
export * from "./protocol/index.ts";
export type { LogEntry, Logger } from "./support/log.ts";
export { type ActionOptions, clientAction } from "./tools/client-action.ts";
export { type MemoryTools, memoryTools, recallMemories } from "./tools/memory.ts";
export { type PageActions, pageActions } from "./tools/page-actions.ts";
export { type Reminder, type ReminderTools, reminderTools } from "./tools/reminders.ts";
export { type SearchTools, searchTools } from "./tools/search.ts";
