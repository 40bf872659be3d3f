import {
  Client,
  type ElicitResult,
  type OAuthClientProvider,
  SSEClientTransport,
  StreamableHTTPClientTransport,
} from "@modelcontextprotocol/client";
import type { Form } from "../../protocol/forms.ts";
import { unlessAborted, withDeadline } from "../../support/wait.ts";

export interface ServerConfig {
  url: string;
  headers: Record<string, string>;
  authProvider?: OAuthClientProvider;
}

/** What it takes to go on with a session from another connection. */
export interface Session {
  sessionId: string;
  protocolVersion?: string;
}

export interface Connection {
  client: Client;
  /** Missing if the server keeps none. */
  session?: Session;
  /** An open connection would keep an idle chat from hibernating, so each use has its own. */
  close(endsSession: boolean): Promise<void>;
}

interface ConnectOptions {
  signal: AbortSignal;
  session?: Session;
  elicit?(form: Form): Promise<ElicitResult>;
}

// What is on its way as a connection closes, such as a cancellation, gets this long.
const closingMs = 2000;

export function statusOf(error: unknown): number | undefined {
  const { status, data } = Object(error);
  return status ?? data?.status;
}

export async function connect(
  { url, headers, authProvider }: ServerConfig,
  options: ConnectOptions,
): Promise<Connection> {
  const { signal, session, elicit = async () => ({ action: "decline" as const }) } = options;
  const cancellations = new Set<Promise<unknown>>();
  const trackedFetch = (input: string | URL, init?: RequestInit) => {
    const response = fetch(input, init);
    if (typeof init?.body === "string" && init.body.includes('"notifications/cancelled"')) cancellations.add(response);
    return response;
  };
  const settings = { requestInit: { headers }, authProvider, fetch: trackedFetch };

  async function open(
    transport: StreamableHTTPClientTransport | SSEClientTransport,
    mode: "auto" | "legacy",
  ): Promise<Connection> {
    const capabilities = { elicitation: { form: {} } };
    const client = new Client({ name: "perdure", version: "1" }, { capabilities, versionNegotiation: { mode } });
    client.setRequestHandler("elicitation/create", ({ params }) =>
      "requestedSchema" in params
        ? elicit({ message: params.message, schema: params.requestedSchema as Form["schema"] })
        : { action: "decline" },
    );
    const http = transport instanceof StreamableHTTPClientTransport ? transport : undefined;
    const close = async (endsSession: boolean) => {
      const finish = () =>
        Promise.allSettled(cancellations).then(() => (endsSession ? http?.terminateSession() : undefined));
      await withDeadline({ ms: closingMs }, finish).catch(() => {});
      await client.close().catch(() => {});
    };
    try {
      await unlessAborted(client.connect(transport, { signal }), signal);
      // A server may ask its questions on the session's own stream, which only a new session opens by itself.
      if (session)
        await withDeadline({ ms: closingMs, parent: signal }, async () => http?.resumeStream("")).catch(() => {});
    } catch (error) {
      await close(!session);
      throw error;
    }
    const { sessionId, protocolVersion } = http ?? {};
    return { client, close, session: sessionId ? { sessionId, protocolVersion } : undefined };
  }

  const transport = new StreamableHTTPClientTransport(new URL(url), { ...settings, ...session });
  return open(transport, session ? "legacy" : "auto").catch((error) => {
    // A server from before Streamable HTTP.
    if (session || (statusOf(error) !== 404 && statusOf(error) !== 405)) throw error;
    return open(new SSEClientTransport(new URL(url), settings), "legacy");
  });
}

export async function endSession({ url, headers, authProvider }: ServerConfig, session: Session): Promise<void> {
  const transport = new StreamableHTTPClientTransport(new URL(url), {
    requestInit: { headers },
    authProvider,
    ...session,
  });
  // A server forgets a session by itself sooner or later, so a failure is not worth another try.
  await transport.terminateSession().catch(() => {});
}

/** Connects for one thing, and ends the session. */
export async function withConnection<T>(
  config: ServerConfig,
  signal: AbortSignal,
  action: (client: Client) => Promise<T>,
): Promise<T> {
  const { client, close } = await connect(config, { signal });
  try {
    return await unlessAborted(action(client), signal);
  } finally {
    await close(true);
  }
}
