import type { OAuthClientProvider } from "@modelcontextprotocol/client";
import { MCPClientManager, type RegisterServerOptions } from "agents/mcp/client";
import { unlessAborted } from "../../protocol/wait.ts";

export interface Address {
  url: string;
  headers: Record<string, string>;
  authProvider?: OAuthClientProvider;
}

export const serverId = "server";

/** Connects for one piece of work. A connection that stayed open would keep an idle chat awake. */
export async function withServer<T>(
  { url, headers, authProvider }: Address,
  signal: AbortSignal,
  work: (manager: MCPClientManager) => Promise<T>,
): Promise<T> {
  // The manager would keep the server and its headers in the chat's database. Here it has none.
  const manager: MCPClientManager = Object.assign(new MCPClientManager("perdure", "1") as object, {
    sql: () => [],
  }) as never;
  // Connecting takes no signal, so every request gets it.
  const bounded = (input: string | URL, init?: RequestInit) =>
    fetch(input, { ...init, signal: AbortSignal.any([signal, ...(init?.signal ? [init.signal] : [])]) });
  const transport = {
    type: "auto",
    requestInit: { headers },
    authProvider,
    fetch: bounded,
  } as RegisterServerOptions["transport"];
  const connected = async () => {
    await manager.registerServer(serverId, { url, name: serverId, transport });
    const result = await manager.connectToServer(serverId);
    if (result.state !== "connected")
      throw new Error(`The MCP server could not be reached: ${"error" in result ? result.error : result.state}`);
    return work(manager);
  };
  try {
    return await unlessAborted(connected(), signal);
  } finally {
    manager.dispose().catch(() => {});
  }
}
