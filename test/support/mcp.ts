import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import * as z from "zod";
import { listen } from "./listen.ts";

/** A real MCP server of the official SDK's: at /keyed behind a header, and at /oauth behind a strict authorisation server. */
export async function serveMcp() {
  const self = {
    url: "",
    calls: [],
    /** The status of each request that carried the header for a note's id, or was refused as bad. */
    withIdHeader: [],
    tokens: new Set(),
    refreshes: 0,
    isDown: false,
    close: () => server.close().closeAllConnections(),
  };
  const challenges = new Map();
  const mcp = createMcpHandler(() => {
    const server = new McpServer({ name: "notes", version: "1" });
    const add = (name, config, answer) =>
      server.registerTool(name, config, (input) => {
        self.calls.push([name, input]);
        return answer(input);
      });
    const say = (text, isError = false) => ({ content: [{ type: "text", text }], isError });
    add(
      "notes.read",
      { inputSchema: z.object({ id: z.int().meta({ "x-mcp-header": "Id" }) }), annotations: { readOnlyHint: true } },
      ({ id }) => say(`Note ${id}`, id < 0),
    );
    add("write", { inputSchema: z.object({ text: z.string() }) }, () => say("Written"));
    add("wipe", { inputSchema: z.object({}) }, () => say("Wiped"));
    return server;
  });

  function issue(form) {
    const proof = createHash("sha256")
      .update(form.get("code_verifier") ?? "")
      .digest("base64url");
    const isRefresh = form.get("grant_type") === "refresh_token" && form.get("refresh_token") === "refresh-secret";
    if (!isRefresh && challenges.get(form.get("code")) !== proof)
      return Response.json({ error: "invalid_grant" }, { status: 400 });
    challenges.delete(form.get("code"));
    if (isRefresh) self.refreshes++;
    const access_token = `access-secret-${crypto.randomUUID()}`;
    self.tokens.add(`Bearer ${access_token}`);
    return Response.json({ access_token, token_type: "Bearer", refresh_token: "refresh-secret" });
  }

  async function answer(request) {
    const { pathname, searchParams: query } = new URL(request.url);
    const { url } = self;
    if (self.isDown) return new Response("Down", { status: 503 });
    if (pathname === "/keyed")
      return request.headers.get("x-api-key") === "open sesame"
        ? mcp.fetch(request)
        : new Response(null, { status: 403 });
    if (pathname === "/oauth" && self.tokens.has(request.headers.get("authorization"))) return mcp.fetch(request);
    if (pathname === "/oauth")
      return new Response(null, {
        status: 401,
        headers: { "www-authenticate": `Bearer resource_metadata="${url}/resource"` },
      });
    if (pathname === "/resource") return Response.json({ resource: `${url}/oauth`, authorization_servers: [url] });
    if (pathname === "/register")
      return Response.json({ ...(await request.json()), client_id: "client" }, { status: 201 });
    if (pathname === "/token") return issue(new URLSearchParams(await request.text()));
    if (pathname === "/authorize") {
      const code = crypto.randomUUID();
      challenges.set(code, query.get("code_challenge"));
      return Response.redirect(
        `${query.get("redirect_uri")}?${new URLSearchParams({ code, state: query.get("state") })}`,
      );
    }
    if (pathname !== "/.well-known/oauth-authorization-server") return new Response(null, { status: 404 });
    const endpoints = {
      authorization_endpoint: `${url}/authorize`,
      token_endpoint: `${url}/token`,
      registration_endpoint: `${url}/register`,
    };
    return Response.json({
      issuer: url,
      ...endpoints,
      response_types_supported: ["code"],
      code_challenge_methods_supported: ["S256"],
    });
  }

  const server = createServer(async (request, response) => {
    const { method, headers } = request;
    const body = await buffer(request);
    const answered = await answer(
      new Request(self.url + request.url, { method, headers, body: body.length > 0 ? body : undefined }),
    );
    if (headers["mcp-param-id"] || answered.status === 400)
      self.withIdHeader.push([headers["mcp-param-id"], answered.status]);
    response.writeHead(answered.status, Object.fromEntries(answered.headers));
    for await (const bytes of answered.body ?? []) response.write(bytes);
    response.end();
  });
  self.url = await listen(server);
  return self;
}
