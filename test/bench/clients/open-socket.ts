import { once } from "node:events";
import WebSocket from "ws";
import { within } from "../within.ts";

/** The one client that drives every contender. It keeps a reply's text, and the times of its first token and its end. */
export async function openSocket({ server, id, token }) {
  const { socketPath, subprotocols, greeting, read } = server.protocol;
  const url = server.url.replace("http", "ws") + socketPath(id);
  const socket = new WebSocket(url, subprotocols?.(token), { perMessageDeflate: false });
  const greeted = Promise.withResolvers();
  const newReply = () => ({
    text: "",
    firstAt: undefined,
    first: Promise.withResolvers(),
    end: Promise.withResolvers(),
  });
  let reply = newReply();
  let isExpecting = false;

  function take(chunk) {
    if (chunk.type === "error") throw new Error(chunk.errorText);
    if (chunk.type !== "text-delta") return;
    if (reply.firstAt === undefined) {
      reply.firstAt = performance.now();
      reply.first.resolve();
    }
    reply.text += chunk.delta;
  }
  function fail(error) {
    if (isExpecting) reply.end.reject(error);
  }

  socket.on("message", (data) => {
    greeted.resolve();
    try {
      if (read(JSON.parse(data), take))
        reply.end.resolve({ text: reply.text, firstAt: reply.firstAt, endAt: performance.now() });
    } catch (error) {
      fail(error);
    }
  });
  socket.on("error", fail);
  socket.on("close", (code) => fail(new Error(`A socket closed with ${code} before its reply ended.`)));
  await within(120_000, "Connecting", once(socket, "open"));
  if (greeting) socket.send(greeting);

  return {
    /** Every contender sends a frame once it counts the socket among its readers. */
    ready: () => within(120_000, "The first frame", greeted.promise),
    send: (frame) => socket.send(frame),
    nextReply() {
      reply = newReply();
      isExpecting = true;
      return within(300_000, "A reply", reply.end.promise);
    },
    firstToken: () => reply.first.promise,
    close: () => socket.close(1000),
  };
}
