import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { listen } from "../listen.ts";
import { createProvider } from "./provider.ts";
import { serveRealtime } from "./realtime.ts";

/** The stand-in provider over real HTTP. It is also the outside service on which the fixture's tools have effects. */
export async function serveProvider() {
  const provider = createProvider();
  const effects = [];
  const holds = new Map();
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const gone = new AbortController();
    response.on("close", () => gone.abort());
    if (request.url === "/effect") {
      const effect = JSON.parse(body);
      effects.push(effect);
      gone.signal.onabort = () => Object.defineProperty(effect, "closedAt", { value: Date.now() });
      await holds.get(effect.chatId)?.(effect);
      return response.end("done");
    }
    const answer = await provider.fetch(request.url, { body, headers: request.headers, signal: gone.signal });
    response.writeHead(answer.status, Object.fromEntries(answer.headers));
    try {
      for await (const bytes of answer.body) response.write(bytes);
      response.end();
    } catch {
      response.destroy();
    }
  });
  // Closing an idle connection would race with the Worker's next request on it, and fail a tool that no test meant to.
  server.keepAliveTimeout = 0;
  return {
    ...provider,
    realtime: serveRealtime(server, provider.rejections),
    url: await listen(server),
    effectsOf: (chatId) => effects.filter((effect) => effect.chatId === chatId),
    /** `hold` is awaited after each effect of that chat, before the tool gets its answer. */
    holdEffects: (chatId, hold) => holds.set(chatId, hold),
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
