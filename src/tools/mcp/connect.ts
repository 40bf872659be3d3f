import type { OAuthClientProvider } from "@modelcontextprotocol/client";
import { MCPClientManager, type RegisterServerOptions } from "agents/mcp/client";
import { unlessAborted } from "../../support/wait.ts";

export interface ServerConfig {
  url: string;
  headers: Record<string, string>;
  authProvider?: OAuthClientProvider;
}

export const serverId = "server";

/** Connects, runs `action` and disconnects. An open connection would keep an idle chat from hibernating. */
export async function withConnection<T>(
  { url, headers, authProvider }: ServerConfig,
  signal: AbortSignal,
  action: (manager: MCPClientManager) => Promise<T>,
): Promise<T> {
  // The manager would store the server and its headers in the chat's database, so it gets a stub for `sql`.
  const manager: MCPClientManager = Object.assign(new MCPClientManager("perdure", "1") as object, {
    sql: () => [],
  }) as never;
  // `connectToServer` takes no abort signal, so the signal is added to every request instead.
  const fetchWithSignal = (input: string | URL, init?: RequestInit) =>
    fetch(input, { ...init, signal: AbortSignal.any([signal, ...(init?.signal ? [init.signal] : [])]) });
  const transport = {
    type: "auto",
    requestInit: { headers },
    authProvider,
    fetch: fetchWithSignal,
  } as RegisterServerOptions["transport"];
  const connectAndRun = async () => {
    await manager.registerServer(serverId, { url, name: serverId, transport });
    const result = await manager.connectToServer(serverId);
    if (result.state !== "connected")
      throw new Error(`The MCP server could not be reached: ${"error" in result ? result.error : result.state}`);
    return action(manager);
  };
  try {
    return await unlessAborted(connectAndRun(), signal);
  } finally {
    manager.dispose().catch(() => {});
  }
}
