import { jsonSchema } from "ai";
import type { Context } from "hono";
import { checkName, misconfigured } from "../../agent/check-options.ts";
import { type AgentContext, type FromContext, fromContext, type MaybePromise } from "../../agent/context.ts";
import { defineTool, type Tools } from "../../agent/define-tool.ts";
import { takeUniqueId } from "../../agent/values.ts";
import { sha256 } from "../../protocol/ids.ts";
import { withDeadline } from "../../protocol/wait.ts";
import { logError } from "../../support/redact.ts";
import { type Address, serverId, withServer } from "./connect.ts";
import { type Authorisation, authorisationOf, finishSignIn, type McpOAuthOptions } from "./oauth.ts";

/** A tool as its server describes it. The annotations are the server's word, and prove nothing. */
export interface McpToolInfo {
  name: string;
  title?: string;
  description?: string;
  inputSchema: object;
  annotations?: { readOnlyHint?: boolean; destructiveHint?: boolean; idempotentHint?: boolean };
}

export interface McpServerOptions {
  /** The model sees each tool as `NAME_TOOL`. */
  name: string;
  url: string;
  headers?: FromContext<Record<string, string>>;
  /** Each user signs in with their own account. */
  oauth?: McpOAuthOptions;
  /** The tools to offer, by their names at the server. Default: all. */
  filter?: string[] | ((tool: McpToolInfo) => boolean);
  /** Default: true. */
  needsApproval?: boolean | ((tool: McpToolInfo, input: unknown) => MaybePromise<boolean>);
  /** For a call. Default: two minutes. */
  timeoutMs?: number;
}

export interface McpServer {
  /** For an agent's `tools`. A server that is down gives none. */
  tools(context: AgentContext): Promise<Tools>;
  /** With `oauth`, the handler for `redirectUrl`. */
  callback(c: Context): Promise<Response>;
}

const listMs = 5000;
// A failure is remembered too, so that a server that is down does not slow every turn.
const rememberMs = 60_000;
const mostRemembered = 200;

/**
 * A remote MCP server.
 *
 * @example
 * const docs = mcpServer({ name: "docs", url: "https://mcp.example.com/mcp" });
 * defineAgent({ name: "guide", tools: async (context) => ({ refund, ...(await docs.tools(context)) }) });
 */
export function mcpServer(options: McpServerOptions): McpServer {
  const { name, url, oauth, filter, needsApproval = true, timeoutMs = 120_000 } = options;
  checkName("tool", name);
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw misconfigured(`The MCP server "${name}" needs an http(s) url.`);
  const lists = new Map<string, { tools: McpToolInfo[]; until: number }>();

  async function reach(context: AgentContext): Promise<[Address, Authorisation | undefined]> {
    const authorisation = oauth && (await authorisationOf(context.env, context.user, { name, url, oauth }));
    return [
      { url, headers: await fromContext(options.headers ?? {}, context), authProvider: authorisation?.provider },
      authorisation,
    ];
  }

  async function list(address: Address, context: AgentContext, token?: string): Promise<McpToolInfo[]> {
    const key = await sha256(JSON.stringify([address.headers, token]));
    const known = lists.get(key);
    if (known && known.until > Date.now()) return known.tools;
    const tools = await withDeadline({ ms: listMs, reason: () => new Error("It did not answer in time.") }, (signal) =>
      withServer(address, signal, async (manager) => {
        const found = await manager.discoverIfConnected(serverId);
        if (!found?.success) throw new Error(found?.error);
        return manager.listTools() as McpToolInfo[];
      }),
    ).catch((error) => {
      logError(`The tools of the MCP server "${name}" are left out`, error, context.env);
      return [];
    });
    if (lists.size >= mostRemembered) lists.clear();
    lists.set(key, { tools, until: Date.now() + rememberMs });
    return tools;
  }

  function toTool(info: McpToolInfo) {
    const tool = defineTool({
      title: info.title,
      description: info.description,
      inputSchema: jsonSchema<Record<string, unknown>>({ properties: {}, ...info.inputSchema, type: "object" }),
      needsApproval: typeof needsApproval === "function" ? (input) => needsApproval(info, input) : needsApproval,
      timeoutMs,
      personal: oauth !== undefined,
      async execute(input, context) {
        const [address, authorisation] = await reach(context);
        const call = { serverId, name: `${serverId}.${info.name}`, arguments: input };
        const signal = context.abortSignal;
        const result = await withServer(address, signal, (manager) =>
          manager.callTool(call, { signal, timeout: timeoutMs }),
        ).catch((error) => {
          throw authorisation?.signInUrl
            ? new Error(`The user has to connect ${name} again, in their next message.`)
            : error;
        });
        const text = result.content
          .map((item) => (item.type === "text" ? item.text : JSON.stringify({ ...item, data: undefined })))
          .join("\n");
        if (result.isError) throw new Error(text);
        return result.structuredContent ?? text;
      },
    });
    return { ...tool, type: "dynamic" as const };
  }

  const connectTool = defineTool({
    title: `Connect ${name}`,
    description: `Offer the user a link to connect their ${name} account. Its tools appear with their next message after that.`,
    inputSchema: jsonSchema({ type: "object", properties: {} }),
    metadata: { action: "openLink" },
    personal: true,
    async execute(_, context) {
      const [address, authorisation] = await reach(context);
      await withServer(address, context.abortSignal, (manager) => manager.discoverIfConnected(serverId)).catch(
        (error) => {
          if (!authorisation?.signInUrl) throw error;
        },
      );
      if (!authorisation?.signInUrl) throw new Error(`${name} asks for no sign-in.`);
      return { url: authorisation.signInUrl };
    },
    toModelOutput: () => ({
      type: "text",
      value: "The user is shown the link. Ask them to say when they have signed in.",
    }),
  });

  return {
    async tools(context) {
      if (oauth && context.isShared) return {};
      const [address, authorisation] = await reach(context);
      const isSignedOut = () => authorisation && !authorisation.grant.tokens;
      const all = isSignedOut() ? [] : await list(address, context, authorisation?.grant.tokens?.access_token);
      if (isSignedOut())
        return { [`${name}_connect`.slice(0, 64)]: { ...connectTool, type: "dynamic" } as typeof connectTool };
      const taken = new Set<string>();
      const offered = all.filter((info) =>
        Array.isArray(filter) ? filter.includes(info.name) : (filter?.(info) ?? true),
      );
      return Object.fromEntries(
        offered.map((info) => [
          takeUniqueId(`${name}_${info.name}`.replace(/[^\w-]/g, "_").slice(0, 64), taken),
          toTool(info),
        ]),
      );
    },
    callback(c) {
      if (!oauth) throw misconfigured(`The MCP server "${name}" has no oauth option.`);
      return finishSignIn(c, { name, url, oauth });
    },
  };
}
