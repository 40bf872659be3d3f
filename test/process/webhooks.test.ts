import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { afterAll, beforeAll, expect, test } from "vitest";
import { signToken } from "../../src/http/sign-token.ts";
import { listen } from "../support/listen.ts";
import { authSecret, call, callsOf, forever, gate, textOf, useStage } from "../support/stage.ts";

const secret = `whsec_${Buffer.alloc(32, "key").toString("base64")}`;
const receiver = { url: "", state: "up", attempts: [], delivered: [], unverified: [] };

const server = createServer(async (request, response) => {
  const body = await text(request);
  const { state } = receiver;
  try {
    const event = new Webhook(secret).verify(body, request.headers);
    expect(request.headers["webhook-id"]).toBe(event.id);
    receiver.attempts.push(event);
    if (state === "up") receiver.delivered.push(event);
  } catch (error) {
    receiver.unverified.push(String(error));
  }
  if (state === "resets") request.socket.destroy();
  else if (state !== "hangs")
    response.writeHead({ up: 204, down: 503, redirects: 307 }[state], { location: "/elsewhere" }).end();
});
beforeAll(async () => {
  receiver.url = await listen(server);
});
afterAll(() => server.close().closeAllConnections());

const stage = useStage(() => ({ WEBHOOK_URL: receiver.url, WEBHOOK_SECRET: secret }));
const of = (chat, events) => events.filter(({ chatId }) => chatId === chat.id);

test("webhooks are signed, and come whole and in order after an outage and a SIGKILL between commit and delivery", async () => {
  const chats = ["down", "resets", "redirects", "hangs"].map((state) => ({
    state,
    ...stage.chat([call("refund", { order: "Ü-1 ☕" }), "Done", ["Half", forever]]),
  }));
  for (const chat of chats) {
    receiver.state = chat.state;
    const { message } = await chat.ask("Refund");
    await chat.command({ type: "approve", approvalId: callsOf(message)[0].approval.id, approved: true });
    await chat.reaches("completed");
    await chat.command({ type: "feedback", messageId: message.id, rating: "down" });
    await (await chat.post("More")).untilText("Half");
    await chat.command({ type: "stop" });
    await expect.poll(() => of(chat, receiver.attempts).length).toBeGreaterThan(0);
  }
  await chats[0].json("", { method: "DELETE" });
  await stage.worker.kill();
  expect(receiver.delivered).toEqual([]);
  receiver.state = "up";
  // No request wakes the chats: their alarms must.
  await stage.worker.start();

  for (const chat of chats) {
    const types = [
      "approval.requested",
      "run.completed",
      "feedback.given",
      "run.stopped",
      ...(chat === chats[0] ? ["chat.deleted"] : []),
    ];
    await expect.poll(() => of(chat, receiver.delivered).map(({ type }) => type)).toEqual(types);
    expect(of(chat, receiver.delivered)[0]).toEqual(of(chat, receiver.attempts)[0]);
    expect(of(chat, receiver.delivered)[0].data.input).toEqual({ order: "Ü-1 ☕" });
  }
  expect(receiver.unverified).toEqual([]);
});

test("SIGKILL while chats are being adopted leaves one copy of each, whose tool runs once", async () => {
  const moving = gate();
  const answer = ({ messages }) => (messages.at(-1).role === "tool" ? "Done" : [moving.wait, call("work")]);
  const token = await signToken({ secret: authSecret, id: "adopter" });
  const first = stage.chat(answer);
  const guests = [first, ...Array.from({ length: 7 }, () => stage.chat(answer, { token: first.token }))];
  for (const guest of guests) await guest.send("Go");
  const count = async (chat) => (await chat.json("/api/chats")).chats.length;
  await expect.poll(() => count(first)).toBe(guests.length);

  const user = stage.chat([], { token });
  const adopt = () => user.json("/api/me/adopt", { body: { guestToken: first.token } });
  const broken = adopt().catch(() => {});
  await expect.poll(() => count(user), { interval: 1 }).toBeGreaterThan(0);
  await stage.worker.restart();
  await broken;
  moving.open();
  for (const guest of guests) await expect.poll(() => guest.effects().length).toBeGreaterThan(0);
  await expect
    .poll(async () => (await first.json("/api/chats")).chats.filter(({ status }) => status === "running"))
    .toEqual([]);
  await adopt();

  for (const { id } of guests)
    await expect.poll(async () => textOf((await user.json(`/api/chat/${id}`)).messages.at(-1))).toBe("Done");
  expect([guests.map((guest) => guest.effects().length), await count(user), await count(first)]).toEqual([
    guests.map(() => 1),
    guests.length,
    0,
  ]);
});
