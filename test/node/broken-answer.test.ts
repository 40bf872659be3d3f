import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { openChat } from "../../src/client/index.ts";
import { listen } from "../support/listen.ts";

test("a command whose answer breaks off after its headers is sent again, with the same id", async () => {
  const ids = [];
  const server = createServer(async (request, response) => {
    const { id } = JSON.parse(await text(request));
    const ack = JSON.stringify({ id, status: "running", cursor: 1 });
    if (ids.push(id) > 1) response.end(ack);
    else response.write(ack.slice(0, 10), () => response.socket.end());
  });
  onTestFinished(() => void server.close());
  const ack = await openChat({ url: await listen(server) }).send("Hi");
  expect(ids).toEqual([ack.id, ack.id]);
});
