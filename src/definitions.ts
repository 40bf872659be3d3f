// The public names that need no Cloudflare runtime.
export type { AgentContext, Emitted } from "./agent/context.ts";
export type { Agent, AgentMessage, AgentOptions, HookContext, Step, StepOverrides } from "./agent/define-agent.ts";
export { defineAgent } from "./agent/define-agent.ts";
export type { PendingCall, Tool, ToolContext, ToolOptions, Tools } from "./agent/define-tool.ts";
export { defineTool } from "./agent/define-tool.ts";
export type { Env } from "./models/settings.ts";
export * from "./protocol/index.ts";
export { type ActionOptions, clientAction } from "./tools/client-action.ts";
export { type PageActions, pageActions } from "./tools/page-actions.ts";
