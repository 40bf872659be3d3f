import { jsonSchema } from "ai";
import type { Context } from "hono";
import { checkName, misconfigured } from "../../agent/define/check-options.ts";
import { type AgentContext, type FromContext, fromContext, type MaybePromise } from "../../agent/define/context.ts";
import { defaultToolTimeoutMs, defineTool, type Tools } from "../../agent/define/define-tool.ts";
import { resourceClosers } from "../../agent/tools/resources.ts";
import { sha256 } from "../../protocol/ids.ts";
import { logError } from "../../support/log.ts";
import { takeUniqueId } from "../../support/values.ts";
import { withDeadline } from "../../support/wait.ts";
import { withUpdates } from "../../support/with-updates.ts";
import { checkFormAnswers } from "../forms.ts";
import type { McpCall } from "./call-tool.ts";
import { callTool, formMs } from "./call-tool.ts";
import { endSession, type ServerConfig, type Session, withConnection } from "./connect.ts";
import { handleOAuthCallback, loadOAuthSession, type McpOAuthOptions, type OAuthSession } from "./oauth.ts";
import { readResult } from "./read-result.ts";

/** A tool as its server describes it. The annotations are unverified claims by that server. */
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
  url: FromContext<string>;
  headers?: FromContext<Record<string, string>>;
  /** Each user signs in with their own account. */
  oauth?: McpOAuthOptions;
  /** The tools to offer, by their names at the server. Default: all. */
  filter?: string[] | ((tool: McpToolInfo) => boolean);
  /** Default: true. */
  needsApproval?: boolean | ((tool: McpToolInfo, input: unknown) => MaybePromise<boolean>);
  /** The time limit for one tool call. Default: two minutes. */
  timeoutMs?: number;
}

export interface McpServer {
  /** Use as an agent's `tools`. Returns no tools while the server is down. */
  tools(context: AgentContext): Promise<Tools>;
  /** With `oauth`, the handler for `redirectUrl`. */
  callback(c: Context): Promise<Response>;
}

const listTimeoutMs = 5000;
// Failures are cached too, so that a server that is down does not slow every turn.
const cacheTtlMs = 60_000;
const maxCacheEntries = 200;

/**
 * A remote MCP server.
 *
 * @example
 * const docs = mcpServer({ name: "docs", url: "https://mcp.example.com/mcp" });
 * defineAgent({ name: "guide", tools: async (context) => ({ refund, ...(await docs.tools(context)) }) });
 */
export function mcpServer(options: McpServerOptions): McpServer {
  const { name, url, oauth, filter, needsApproval = true, timeoutMs = defaultToolTimeoutMs } = options;
  checkName("tool", name);
  const checkUrl = (address: string) => {
    if (/^https?:\/\//.test(address) && URL.canParse(address)) return address;
    throw misconfigured(`The MCP server "${name}" needs an http(s) url.`);
  };
  if (typeof url !== "function") checkUrl(url);
  // The redirect that ends a sign-in comes with no turn, and so with no context.
  else if (oauth) throw misconfigured(`With oauth, the url of the MCP server "${name}" cannot be a function.`);
  const oauthServer = oauth && { name, url: String(url), oauth };
  const sessionKind = `mcp:${name}:${typeof url === "string" ? url : ""}`;
  checkFormAnswers();
  resourceClosers.set(sessionKind, async (id, context) => {
    const kept: { url: string; session: Session } = JSON.parse(id);
    const [config] = await resolveConfig(context);
    if (config.url === kept.url) await endSession(config, kept.session);
  });
  const toolListCache = new Map<string, { tools: McpToolInfo[]; expiresAt: number }>();

  async function resolveConfig(context: AgentContext): Promise<[ServerConfig, OAuthSession | undefined]> {
    const session = oauthServer && (await loadOAuthSession(context.env, context.user, oauthServer));
    const headers = await fromContext(options.headers ?? {}, context);
    return [{ url: checkUrl(await fromContext(url, context)), headers, authProvider: session?.provider }, session];
  }

  async function listTools(config: ServerConfig, context: AgentContext, token?: string): Promise<McpToolInfo[]> {
    const key = await sha256(JSON.stringify([config.url, config.headers, token]));
    const cached = toolListCache.get(key);
    if (cached && cached.expiresAt > Date.now()) return cached.tools;
    const deadline = { ms: listTimeoutMs, reason: () => new Error("It did not answer in time.") };
    const tools = await withDeadline(deadline, (signal) =>
      withConnection(config, signal, async (client) => {
        const { tools } = await client.listTools();
        // Such a tool runs only as an MCP task, which is not supported.
        return tools.filter(({ execution }) => execution?.taskSupport !== "required");
      }),
    ).catch((error) => {
      logError(`The tools of the MCP server "${name}" are left out`, error, context);
      return [];
    });
    if (toolListCache.size >= maxCacheEntries) toolListCache.clear();
    toolListCache.set(key, { tools, expiresAt: Date.now() + cacheTtlMs });
    return tools;
  }

  function toTool(info: McpToolInfo) {
    const tool = defineTool({
      title: info.title,
      description: info.description,
      inputSchema: jsonSchema<Record<string, unknown>>({ properties: {}, ...info.inputSchema, type: "object" }),
      needsApproval: typeof needsApproval === "function" ? (input) => needsApproval(info, input) : needsApproval,
      timeoutMs: timeoutMs + formMs,
      personal: oauth !== undefined,
      execute: (input, context) =>
        withUpdates<unknown>(async (onProgress) => {
          const [config, session] = await resolveConfig(context);
          const call = { config, sessionKind, tool: info as McpCall["tool"], input, timeoutMs, onProgress };
          const result = await callTool(call, context).catch((error) => {
            throw session?.signInUrl
              ? new Error(`The user has to connect ${name} again, in their next message.`)
              : error;
          });
          return readResult(result, context);
        }),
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
      const [config, session] = await resolveConfig(context);
      await withConnection(config, context.abortSignal, (client) => client.listTools()).catch((error) => {
        if (!session?.signInUrl) throw error;
      });
      if (!session?.signInUrl) throw new Error(`${name} asks for no sign-in.`);
      return { url: session.signInUrl };
    },
    toModelOutput: () => ({
      type: "text",
      value: "The user is shown the link. Ask them to say when they have signed in.",
    }),
  });

  return {
    async tools(context) {
      if (oauth && context.isShared) return {};
      const [config, session] = await resolveConfig(context);
      const isSignedOut = () => session && !session.credentials.tokens;
      const all = isSignedOut() ? [] : await listTools(config, context, session?.credentials.tokens?.access_token);
      if (isSignedOut())
        return { [`${name}_connect`.slice(0, 64)]: { ...connectTool, type: "dynamic" } as typeof connectTool };
      const usedNames = new Set<string>();
      const offered = all.filter((info) =>
        Array.isArray(filter) ? filter.includes(info.name) : (filter?.(info) ?? true),
      );
      return Object.fromEntries(
        offered.map((info) => [
          takeUniqueId(`${name}_${info.name}`.replace(/[^\w-]/g, "_").slice(0, 64), usedNames),
          toTool(info),
        ]),
      );
    },
    callback(c) {
      if (!oauthServer) throw misconfigured(`The MCP server "${name}" has no oauth option.`);
      return handleOAuthCallback(c, oauthServer);
    },
  };
}
