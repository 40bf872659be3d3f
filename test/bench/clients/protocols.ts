// What differs between the contenders' clients. `read` hands a frame's UI message chunks to `take`, and gives true
// when the frame ends the reply.
import { randomUUID } from "node:crypto";
import { SignJWT } from "jose";

export const secret = randomUUID();

export const signedToken = (user) =>
  new SignJWT()
    .setProtectedHeader({ alg: "HS256" })
    .setSubject(user)
    .setExpirationTime("1h")
    .sign(new TextEncoder().encode(secret));

export const guestToken = () => `guest_${randomUUID()}`;

export const messageOf = (role, text) => ({ id: randomUUID(), role, parts: [{ type: "text", text }] });

async function request({ server, token }, path, body) {
  const response = await fetch(server.url + path, {
    headers: { authorization: `Bearer ${token}`, accept: "application/json" },
    signal: AbortSignal.timeout(300_000),
    ...(body && { method: "POST", body: JSON.stringify(body) }),
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${path} answered ${response.status}: ${text.slice(0, 300)}`);
  return text;
}

export const perdureProtocol = {
  socketPath: (id) => `/api/chat/${id}/ws`,
  subprotocols: (token) => ["perdure", `bearer.${token}`],
  greeting: JSON.stringify({ type: "subscribe" }),
  // As perdure/client does, it gives the command its message's id.
  frameFor(_chat, text) {
    const message = messageOf("user", text);
    return JSON.stringify({ type: "command", command: { type: "send", id: message.id, message } });
  },
  read(frame, take) {
    if (frame.type === "nack") throw new Error(frame.error);
    for (const { event } of frame.events ?? []) take(event);
    return frame.events?.some(({ event }) => event.type === "finish");
  },
  post: (chat, messages) => request(chat, `/api/chat/${chat.id}`, { messages }),
  stored: async (chat) => JSON.parse(await request(chat, `/api/chat/${chat.id}`)).messages,
};

/** That of `useAgentChat`, which both peers serve. */
export const agentsProtocol = {
  socketPath: (id) => `/agents/chat/${id}`,
  // useAgentChat sends the whole transcript. The server's own copy of it leaves the server nothing to rewrite.
  async frameFor(chat, text) {
    const earlier = chat.isEmpty ? [] : await agentsProtocol.stored(chat);
    const body = JSON.stringify({ messages: [...earlier, messageOf("user", text)], trigger: "submit-message" });
    return JSON.stringify({ type: "cf_agent_use_chat_request", id: randomUUID(), init: { method: "POST", body } });
  },
  read(frame, take) {
    if (frame.type !== "cf_agent_use_chat_response") return false;
    if (frame.error) throw new Error(frame.body);
    if (frame.body) take(JSON.parse(frame.body));
    return frame.done;
  },
  post: (chat, messages) => request(chat, `/agents/chat/${chat.id}`, messages),
  stored: async (chat) => JSON.parse(await request(chat, `/agents/chat/${chat.id}/get-messages`)),
};

export const floorProtocol = {
  socketPath: (id) => `/${id}`,
  frameFor: (_chat, text) => text,
  read(chunk, take) {
    take(chunk);
    return chunk.type === "finish";
  },
};
