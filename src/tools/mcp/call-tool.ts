import type { CallToolResult, Tool as ToolDefinition } from "@modelcontextprotocol/client";
import type { ToolContext } from "../../agent/define/define-tool.ts";
import { askInForm } from "../../agent/tools/form-calls.ts";
import { toolTimedOut } from "../../agent/tools/idempotency-key.ts";
import { runOf } from "../../agent/tools/tool-context.ts";
import type { Form } from "../../protocol/forms.ts";
import { type Connection, connect, type ServerConfig, statusOf } from "./connect.ts";

export interface McpCall {
  config: ServerConfig;
  /** The kind of resource under which the run keeps its session with this server. */
  sessionKind: string;
  tool: ToolDefinition;
  input: Record<string, unknown>;
  timeoutMs: number;
  onProgress(text: string): void;
}

/** How long a person has for a call's forms. It does not count towards the call's own limit. */
export const formMs = 600_000;

// Calls that begin together must not each begin a session.
const connecting = new WeakMap<object, Promise<unknown>>();

export async function callTool(call: McpCall, context: ToolContext): Promise<CallToolResult> {
  const { config, sessionKind: kind, tool, input, timeoutMs, onProgress } = call;
  const run = runOf(context);
  const resources = run?.host.services.isBackground ? undefined : run?.host.services.resources;
  const timeout = new AbortController();
  const signal = AbortSignal.any([context.abortSignal, timeout.signal]);
  const startTimer = () => setTimeout(() => timeout.abort(toolTimedOut(timeoutMs)), Math.min(timeoutMs, 2 ** 31 - 1));
  let timer = startTimer();
  const elicit = async (form: Form) => {
    clearTimeout(timer);
    const answer = run ? await askInForm(run, context.toolCallId, form, signal) : { action: "decline" as const };
    timer = startTimer();
    return answer;
  };

  const open = async (mayResume: boolean): Promise<Connection & { isResumed: boolean }> => {
    const kept = mayResume ? JSON.parse(resources?.find(kind) ?? "null") : null;
    const connection = await connect(config, {
      signal,
      elicit,
      session: kept?.url === config.url ? kept.session : undefined,
    });
    const isResumed = kept?.url === config.url;
    const { session } = connection;
    if (session && !isResumed)
      resources?.keep({ kind, id: JSON.stringify({ url: config.url, session }), lasts: "run" });
    return { ...connection, isResumed };
  };
  const attempt = async (mayResume: boolean): Promise<CallToolResult> => {
    const opening = Promise.resolve(resources && connecting.get(resources)).then(() => open(mayResume));
    if (resources)
      connecting.set(
        resources,
        opening.catch(() => {}),
      );
    const { client, close, isResumed } = await opening;
    try {
      return await client.callTool(
        { name: tool.name, arguments: input },
        {
          ...{ signal, timeout: Math.min(timeoutMs + formMs, 2 ** 31 - 1), toolDefinition: tool },
          onprogress: ({ progress, total, message }) =>
            onProgress(message ?? (total ? `${progress} of ${total}` : `${progress}`)),
        },
      );
    } catch (error) {
      signal.throwIfAborted();
      // The server has forgotten the session, and so has not run the call.
      const isForgotten = statusOf(error) === 404 || (statusOf(error) === 400 && /session/i.test(String(error)));
      if (!isResumed || !isForgotten) throw error;
    } finally {
      await close(!resources);
    }
    return attempt(false);
  };
  return attempt(true).finally(() => clearTimeout(timer));
}
