import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { gate, pause, useStage } from "../support/stage.ts";

const stage = useStage();
const upgrade =
  "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: c2l4dGVlbiBieXRlcyBpbg==\r\n";

/** Makes a request, waits for its first bytes, and then reads no more. */
async function stall(chat, path, headers = "") {
  const socket = connect(stage.worker.network.port, "127.0.0.1");
  socket.write(
    `GET /api/chat/${chat.id}${path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${chat.token}\r\n${headers}\r\n`,
  );
  await once(socket, "data");
  return socket.pause();
}

function textFrame(text) {
  const isMaskedWithZeros = [0x80 | text.length, 0, 0, 0, 0];
  return Buffer.concat([Buffer.from([0x81, ...isMaskedWithZeros]), Buffer.from(text)]);
}

test("readers that never read do not hold up a reply of 20 MB", async () => {
  const held = gate();
  const piece = "x".repeat(200_000);
  const chat = stage.chat([
    [
      "Start",
      held.wait,
      ...Array(100)
        .fill([piece, pause(20)])
        .flat(),
    ],
  ]);
  const healthy = await (await chat.post("Go")).untilText("Start");
  const stalled = [await stall(chat, "/stream"), await stall(chat, "/ws", upgrade)];
  stalled[1].write(textFrame('{"type":"subscribe"}'));
  held.open();
  expect((await healthy.until()).text()).toHaveLength(5 + 100 * piece.length);
  expect(healthy.chunks.at(-1).messageMetadata.status).toBe("completed");
  for (const socket of stalled) socket.destroy();
});
