import { DurableObject } from "cloudflare:workers";

/** Passes each token of the model's stream to every socket. It stores nothing, and uses no library. */
export class Chat extends DurableObject {
  fetch() {
    const [client, server] = Object.values(new WebSocketPair());
    this.ctx.acceptWebSocket(server);
    server.send('{"type":"ready"}');
    return new Response(null, { status: 101, webSocket: client });
  }

  async webSocketMessage(_socket, content) {
    const response = await fetch(`${this.env.OPENAI_BASE_URL}/chat/completions`, {
      method: "POST",
      body: JSON.stringify({ messages: [{ role: "user", content }] }),
    });
    const sockets = this.ctx.getWebSockets();
    const broadcast = (chunk) => {
      const frame = JSON.stringify(chunk);
      for (const socket of sockets) socket.send(frame);
    };
    let unfinished = "";
    for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
      const events = (unfinished + text).split("\n\n");
      unfinished = events.pop();
      for (const event of events) {
        const delta = event.startsWith("data: {") && JSON.parse(event.slice(6)).choices[0].delta.content;
        if (delta) broadcast({ type: "text-delta", delta });
      }
    }
    broadcast({ type: "finish" });
  }

  webSocketClose() {}
}

export default {
  fetch: (request, env) => env.Chat.getByName(new URL(request.url).pathname).fetch(request),
};
