import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { afterAll, beforeAll } from "vitest";
import { listen } from "../listen.ts";
import { diceFor } from "./dice.ts";

const secret = `whsec_${Buffer.alloc(32, "soak").toString("base64")}`;

/** A receiver that refuses one attempt in ten, and keeps each event whose signature holds once, by its id. */
export function useWebhooks(seed) {
  const dice = diceFor(seed, "webhooks");
  const byChat = new Map();
  let url = "";
  const webhooks = {
    attempts: 0,
    settings: () => ({ WEBHOOK_URL: url, WEBHOOK_SECRET: secret }),
    eventsOf: (chatId) => [...(byChat.get(chatId)?.values() ?? [])],
    count: () => byChat.values().reduce((sum, { size }) => sum + size, 0),
  };
  const server = createServer(async (request, response) => {
    webhooks.attempts++;
    try {
      const event = new Webhook(secret).verify(await text(request), request.headers);
      if (dice.chance(0.1)) return response.writeHead(503).end();
      byChat.set(event.chatId, (byChat.get(event.chatId) ?? new Map()).set(event.id, event));
      response.writeHead(204).end();
    } catch {
      response.writeHead(400).end();
    }
  });
  beforeAll(async () => {
    url = await listen(server);
  });
  afterAll(() => server.close().closeAllConnections());
  return webhooks;
}
