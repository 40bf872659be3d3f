import { once } from "node:events";
import WebSocket from "ws";
import { within } from "../within.ts";

/** Connects to an isolate's inspector, and gives a function that calls its methods. */
export async function openInspector(url) {
  const socket = new WebSocket(url, { maxPayload: 0 });
  const waiting = new Map();
  let lastId = 0;
  socket.on("message", (data) => {
    const answer = JSON.parse(data);
    waiting.get(answer.id)?.(answer);
    waiting.delete(answer.id);
  });
  await once(socket, "open");
  // Servers end by SIGKILL.
  socket.on("error", () => {});

  return async (method, params = {}) => {
    const id = ++lastId;
    socket.send(JSON.stringify({ id, method, params }));
    const { result, error } = await within(60_000, method, new Promise((resolve) => waiting.set(id, resolve)));
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  };
}
