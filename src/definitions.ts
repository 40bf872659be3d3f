// The public names that need no Cloudflare runtime.

export type { AgentContext, Emitted } from "./agent/define/context.ts";
export type {
  Agent,
  AgentMessage,
  AgentOptions,
  HookContext,
  Step,
  StepOverrides,
} from "./agent/define/define-agent.ts";
export { defineAgent } from "./agent/define/define-agent.ts";
export type { PendingCall, Tool, ToolContext, ToolOptions, Tools } from "./agent/define/define-tool.ts";
export { defineTool } from "./agent/define/define-tool.ts";
export type { AgentSource } from "./agent/define/find-agent.ts";
export type { GuardedCall, Guardrail, Guardrails, Verdict } from "./agent/guardrails/guardrails.ts";
export type { Handoff, HandoffOptions } from "./agent/handoffs/handoff.ts";
export { handoff } from "./agent/handoffs/handoff.ts";
export { type AgentToolOptions, agentTool } from "./agent/sub-agents/agent-tool.ts";
export type { Schedule, ScheduleInput, Schedules } from "./agent/tools/schedules.ts";
export type { Workspace } from "./agent/tools/workspace.ts";
export {
  defineWorkflow,
  type WorkflowContext,
  type WorkflowOptions,
  type WorkflowSteps,
} from "./agent/workflows/define-workflow.ts";
export { signToken, type TokenOptions } from "./http/sign-token.ts";
export type { Env } from "./models/settings.ts";
export type { Form, FormAnswer } from "./protocol/forms.ts";
export * from "./protocol/index.ts";
export type { ServerEvent } from "./session/outbox/server-event.ts";
export type { LogEntry, Logger } from "./support/server-settings.ts";
export { type ActionOptions, clientAction } from "./tools/client-action.ts";
export { type FormTools, formTools } from "./tools/forms.ts";
export { type MemoryTools, memoryTools, recallMemories } from "./tools/memory.ts";
export { type PageActions, pageActions } from "./tools/page-actions.ts";
export { type Reminder, type ReminderTools, reminderTools } from "./tools/reminders.ts";
export { type SearchTools, searchTools } from "./tools/search.ts";
