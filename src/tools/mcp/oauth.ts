import { auth, type OAuthClientProvider, type OAuthDiscoveryState } from "@modelcontextprotocol/client";
import type { Context } from "hono";
import { seal, secretOf, unseal } from "../../agent/user-data/vault.ts";
import type { Settings } from "../../models/settings.ts";
import { newId } from "../../protocol/ids.ts";
import { isSameUser, type Owner } from "../../protocol/messages.ts";
import { logError } from "../../support/redact.ts";

export interface McpOAuthOptions {
  /** The full address at which your Worker serves the server's `callback`. */
  redirectUrl: string;
  scope?: string;
  /** For an authorisation server at which clients cannot register themselves. */
  clientId?: string;
  clientSecret?: string;
}

export interface OAuthServer {
  name: string;
  url: string;
  oauth: McpOAuthOptions;
}

interface Grant {
  client?: Awaited<ReturnType<OAuthClientProvider["clientInformation"]>>;
  tokens?: Awaited<ReturnType<OAuthClientProvider["tokens"]>>;
  discovery?: OAuthDiscoveryState;
  verifier?: string;
  /** Makes a sign-in link good for one use. */
  nonce?: string;
}

export interface Authorisation {
  provider: OAuthClientProvider;
  grant: Grant;
  /** Set once the server has asked for the person to sign in. */
  signInUrl?: string;
}

/** One user's standing with one server, kept among their secrets. */
export async function authorisationOf(
  env: Settings,
  { id, kind, issuer }: Owner,
  { name, url, oauth }: OAuthServer,
): Promise<Authorisation> {
  const owner = { id, kind, issuer };
  // With the address in the name, a token never goes to a server other than the one that it is for.
  const secret = secretOf<Grant>(env, owner, `mcp:${name}:${url}`);
  const grant = (await secret.get()) ?? {};
  const save = (change: Grant) => secret.set(Object.assign(grant, change));
  const { redirectUrl, scope, clientId, clientSecret } = oauth;
  const authorisation: Authorisation = {
    grant,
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
        return seal(env, `mcp:${name}`, { owner, nonce: grant.nonce }, "15 minutes");
      },
      clientInformation: () => (clientId ? { client_id: clientId, client_secret: clientSecret } : grant.client),
      saveClientInformation: (client) => save({ client }),
      tokens: () => grant.tokens,
      saveTokens: (tokens) => save({ tokens, nonce: undefined, verifier: undefined }),
      codeVerifier: () => grant.verifier ?? "",
      saveCodeVerifier: (verifier) => save({ verifier }),
      discoveryState: () => grant.discovery,
      saveDiscoveryState: (discovery) => save({ discovery }),
      invalidateCredentials(what) {
        const fields = what === "all" ? ["client", "tokens", "verifier", "discovery"] : [what];
        return save(Object.fromEntries(fields.map((field) => [field, undefined])));
      },
      redirectToAuthorization(address) {
        authorisation.signInUrl = address.href;
        return save({ tokens: undefined });
      },
    },
  };
  return authorisation;
}

/** Where the browser comes back to. It carries no token, so the sealed `state` says whose sign-in it is. */
export async function finishSignIn(c: Context, server: OAuthServer): Promise<Response> {
  const { state = "", code, iss } = c.req.query();
  const failed = (text: string) => c.text(`${text} Ask in the chat to connect again.`, 400);
  const sent = await unseal<{ owner: Owner; nonce: string }>(c.env, `mcp:${server.name}`, state);
  const { provider, grant } = sent ? await authorisationOf(c.env, sent.owner, server) : {};
  if (!sent || !provider || grant?.nonce !== sent.nonce)
    return failed("This sign-in link has expired or has been used.");
  const visitor: Owner | undefined = c.get("user");
  if (visitor && !isSameUser(visitor, sent.owner)) return failed("This sign-in link was made for someone else.");
  if (!code) return failed("Access was not granted.");
  try {
    await auth(provider, { serverUrl: server.url, authorizationCode: code, iss });
  } catch (error) {
    logError(`Signing in to the MCP server "${server.name}" failed`, error, c.env);
    return failed("Signing in failed.");
  }
  return c.text(`You are connected to ${server.name}. Close this tab, and go on in the chat.`);
}
