export { type McpServer, type McpServerOptions, type McpToolInfo, mcpServer } from "./mcp-server.ts";
export type { McpOAuthOptions } from "./oauth.ts";
