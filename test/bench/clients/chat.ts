import { randomUUID } from "node:crypto";
import { replyTo } from "../model/script.ts";
import { openSocket } from "./open-socket.ts";
import { messageOf, signedToken } from "./protocols.ts";

const connectingAtOnce = 50;

export function checkText(text, script) {
  const expected = replyTo(script);
  if (text === expected) return;
  let at = 0;
  while (text[at] === expected[at]) at++;
  const [got, wanted] = [text, expected].map((whole) => JSON.stringify(whole.slice(at, at + 30)));
  throw new Error(`A reply differs at character ${at} of ${expected.length}: ${got} in place of ${wanted}.`);
}

/** A new chat on a server. Its first socket speaks, and all of them listen. Only Perdure reads the token. */
export async function newChat(server, { user = "regular", token } = {}) {
  const { protocol } = server;
  const chat = {
    server,
    id: randomUUID(),
    token: token ?? (await signedToken(user)),
    isEmpty: true,
    sockets: [],

    async connect(count = 1) {
      for (let left = count; left > 0; left -= connectingAtOnce) {
        const opening = Array.from({ length: Math.min(left, connectingAtOnce) }, () => openSocket(chat));
        const opened = await Promise.all(opening);
        chat.sockets.push(...opened);
        await Promise.all(opened.map((socket) => socket.ready()));
      }
      return chat;
    },

    /** Makes the frame off the clock, and gives the function that takes the turn, connecting first if it must. */
    async prepare(script) {
      const frame = await protocol.frameFor(chat, JSON.stringify(script));
      chat.isEmpty = false;
      return async () => {
        const start = performance.now();
        if (chat.sockets.length === 0) chat.sockets.push(await openSocket(chat));
        const coming = Promise.all(chat.sockets.map((socket) => socket.nextReply()));
        chat.sockets[0].send(frame);
        const replies = await coming;
        for (const text of new Set(replies.map((reply) => reply.text))) checkText(text, script);
        const latest = (field) => Math.max(...replies.map((reply) => reply[field])) - start;
        return { firstMs: replies[0].firstAt - start, allFirstMs: latest("firstAt"), endMs: latest("endAt") };
      };
    },

    ask: async (script) => (await chat.prepare(script))(),

    /** Fills the chat with this many messages, the last two by a real turn. */
    async seed(count) {
      const earlier = Array.from({ length: count - 2 }, (_, index) =>
        messageOf(index % 2 ? "assistant" : "user", `Message ${index}:${replyTo({ tokens: 20, seed: index })}`),
      );
      await protocol.post(chat, [...earlier, messageOf("user", JSON.stringify({ tokens: 20 }))]);
      chat.isEmpty = false;
    },

    /** The text that the server has stored since the user's first message. */
    async storedText() {
      const replies = (await protocol.stored(chat)).filter(({ role }) => role === "assistant");
      return replies.flatMap(({ parts }) => parts.map((part) => (part.type === "text" ? part.text : ""))).join("");
    },

    close() {
      for (const socket of chat.sockets.splice(0)) socket.close();
    },
  };
  return chat;
}
