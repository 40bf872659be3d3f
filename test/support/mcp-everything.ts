import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { listen } from "./listen.ts";

// The package listens on every interface, and does not say on which port.
const onLoopback = `
  import { Server } from "node:net";
  const { listen } = Server.prototype;
  Server.prototype.listen = function () { return listen.call(this, 0, "127.0.0.1", () => process.send(this.address().port)); };
  process.on("disconnect", () => process.exit());
  await import("./test/node_modules/@modelcontextprotocol/server-everything/dist/transports/streamableHttp.js");`;

/** The MCP project's own test server, behind a proxy that keeps what it is sent. */
export async function serveEverything() {
  const child = spawn(process.execPath, ["--input-type=module", "-e", onLoopback], {
    env: {},
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  const [port] = await once(child, "message");
  const seen = [];
  const proxy = createServer(async (incoming, response) => {
    const body = await buffer(incoming);
    const { method, headers } = incoming;
    seen.push({
      path: incoming.url,
      what: body.length > 0 ? JSON.parse(String(body)).method : method,
      session: headers["mcp-session-id"],
    });
    const outgoing = request({ host: "127.0.0.1", port, path: "/mcp", method, headers }, (answer) => {
      response.writeHead(answer.statusCode, answer.headers).flushHeaders();
      answer.on("error", () => {}).pipe(response);
    });
    response.on("close", () => outgoing.destroy());
    outgoing.on("error", () => response.destroy()).end(body);
  });
  return {
    url: await listen(proxy),
    seen,
    close() {
      proxy.close().closeAllConnections();
      child.kill();
    },
  };
}
