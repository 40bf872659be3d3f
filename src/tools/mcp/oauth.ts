import { auth, type OAuthClientProvider, type OAuthDiscoveryState } from "@modelcontextprotocol/client";
import type { Context } from "hono";
import type { Settings } from "../../models/settings.ts";
import { newId } from "../../protocol/ids.ts";
import { isSameUser, type Owner } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import { seal, secretOf, unseal } from "../../user/client/secrets.ts";

export interface McpOAuthOptions {
  /** The full address at which your Worker serves the server's `callback`. */
  redirectUrl: string;
  scope?: string;
  /** For an authorisation server without dynamic client registration. */
  clientId?: string;
  clientSecret?: string;
}

export interface OAuthServer {
  name: string;
  url: string;
  oauth: McpOAuthOptions;
}

interface StoredCredentials {
  client?: Awaited<ReturnType<OAuthClientProvider["clientInformation"]>>;
  tokens?: Awaited<ReturnType<OAuthClientProvider["tokens"]>>;
  discovery?: OAuthDiscoveryState;
  verifier?: string;
  /** Makes a sign-in link single-use. */
  nonce?: string;
}

export interface OAuthSession {
  provider: OAuthClientProvider;
  credentials: StoredCredentials;
  /** Set once the server has asked for the person to sign in. */
  signInUrl?: string;
}

/** Loads one user's OAuth credentials for one server. They are stored among the user's secrets. */
export async function loadOAuthSession(
  env: Settings,
  { id, kind, issuer }: Owner,
  { name, url, oauth }: OAuthServer,
): Promise<OAuthSession> {
  const owner = { id, kind, issuer };
  // The secret's name includes the URL, so that a token is never sent to a different server.
  const secret = secretOf<StoredCredentials>(env, owner, `mcp:${name}:${url}`);
  const credentials = (await secret.get()) ?? {};
  const save = (change: StoredCredentials) => secret.set(Object.assign(credentials, change));
  const { redirectUrl, scope, clientId, clientSecret } = oauth;
  const session: OAuthSession = {
    credentials,
    provider: {
      redirectUrl,
      clientMetadata: {
        client_name: "Perdure",
        redirect_uris: [redirectUrl],
        grant_types: ["authorization_code", "refresh_token"],
        response_types: ["code"],
        token_endpoint_auth_method: clientSecret ? "client_secret_basic" : "none",
        scope,
      },
      async state() {
        await save({ nonce: newId("once") });
        return seal(env, `mcp:${name}`, { owner, nonce: credentials.nonce }, "15 minutes");
      },
      clientInformation: () => (clientId ? { client_id: clientId, client_secret: clientSecret } : credentials.client),
      saveClientInformation: (client) => save({ client }),
      tokens: () => credentials.tokens,
      saveTokens: (tokens) => save({ tokens, nonce: undefined, verifier: undefined }),
      codeVerifier: () => credentials.verifier ?? "",
      saveCodeVerifier: (verifier) => save({ verifier }),
      discoveryState: () => credentials.discovery,
      saveDiscoveryState: (discovery) => save({ discovery }),
      invalidateCredentials(kind) {
        const fields = kind === "all" ? ["client", "tokens", "verifier", "discovery"] : [kind];
        return save(Object.fromEntries(fields.map((field) => [field, undefined])));
      },
      redirectToAuthorization(address) {
        session.signInUrl = address.href;
        return save({ tokens: undefined });
      },
    },
  };
  return session;
}

/** Handles the OAuth redirect. The request has no bearer token, so the sealed `state` identifies the user. */
export async function handleOAuthCallback(c: Context, server: OAuthServer): Promise<Response> {
  const { state = "", code, iss } = c.req.query();
  const reject = (text: string) => c.text(`${text} Ask in the chat to connect again.`, 400);
  const claims = await unseal<{ owner: Owner; nonce: string }>(c.env, `mcp:${server.name}`, state);
  const { provider, credentials } = claims ? await loadOAuthSession(c.env, claims.owner, server) : {};
  if (!claims || !provider || credentials?.nonce !== claims.nonce)
    return reject("This sign-in link has expired or has been used.");
  const visitor: Owner | undefined = c.get("user");
  if (visitor && !isSameUser(visitor, claims.owner)) return reject("This sign-in link was made for someone else.");
  if (!code) return reject("Access was not granted.");
  try {
    await auth(provider, { serverUrl: server.url, authorizationCode: code, iss });
  } catch (error) {
    logError(`Signing in to the MCP server "${server.name}" failed`, error, { env: c.env });
    return reject("Signing in failed.");
  }
  return c.text(`You are connected to ${server.name}. Close this tab, and go on in the chat.`);
}
