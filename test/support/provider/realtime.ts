import assert from "node:assert";
import { WebSocketServer } from "ws";
import { checkClientEvent, expectedSession, serverEvents } from "../../types/realtime-events.ts";
import { apiKey } from "./provider.ts";

const twoSeconds = Buffer.alloc(96_000, 7).toString("base64");

/** A stand-in for OpenAI's Realtime API. A test says what it has heard, and scripts `answers` as for the other models. */
export function serveRealtime(server, rejections) {
  const realtime = { answers: [], call: undefined };
  const verifyClient = ({ req }) =>
    req.url === "/v1/realtime?model=gpt-realtime-2.1" && req.headers.authorization === `Bearer ${apiKey}`;
  new WebSocketServer({ server, verifyClient }).on("connection", (socket) => {
    const send = (event) => socket.send(JSON.stringify(event));
    const committed = [];
    const call = {
      requests: [],
      cancelled: [],
      loudest: 0,
      isConfigured: false,
      isOpen: true,
      interrupt: () => send(serverEvents.speechStarted()),
      mishear: (error) => send(serverEvents.transcriptFailed(crypto.randomUUID(), error)),
      /** The speech ends now, and its transcript comes when `transcribing` resolves. */
      async say(text, transcribing) {
        const id = crypto.randomUUID();
        committed.push(id);
        send(serverEvents.committed(id));
        await transcribing;
        send(serverEvents.transcript(id, text));
      },
      hear: (text) => send(serverEvents.transcript(crypto.randomUUID(), text)),
    };
    realtime.call = call;

    async function respond(event) {
      const id = `resp_${call.requests.push(event)}`;
      send(serverEvents.created(id, event.response.metadata));
      for (const piece of [realtime.answers.shift()].flat()) {
        if (typeof piece === "function") await piece();
        else if (piece.call) send(serverEvents.call(id, piece.call.name, piece.call.arguments));
        else for (const part of [serverEvents.audio(id, twoSeconds), serverEvents.words(id, piece)]) send(part);
      }
      send(serverEvents.done(id, "completed"));
    }

    async function take(event) {
      assert.deepEqual(checkClientEvent(event, committed), []);
      if (!call.isConfigured) assert.deepEqual(event, expectedSession);
      else if (event.type === "response.create") await respond(event);
      else if (event.type === "response.cancel")
        call.cancelled.push(event.response_id) && send(serverEvents.done(event.response_id, "cancelled"));
      else {
        assert.equal(event.type, "input_audio_buffer.append");
        call.loudest = Math.max(
          call.loudest,
          ...new Int16Array(Uint8Array.from(Buffer.from(event.audio, "base64")).buffer),
        );
      }
      call.isConfigured = true;
    }

    socket.on("message", (data) => take(JSON.parse(data)).catch((error) => rejections.push(error.message)));
    socket.on("close", () => Object.assign(call, { isOpen: false }));
  });
  return realtime;
}
