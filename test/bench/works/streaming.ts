import { newChat } from "../clients/chat.ts";
import { timesFaster, timesFloor } from "./targets.ts";
import { timed } from "./timed.ts";

const figuresOf = (endMs, cpuMs) => ({ "time, ms": endMs, "workerd CPU, ms": cpuMs });

async function oneChat(server, sockets, script) {
  const chat = await (await newChat(server)).connect(sockets);
  const { endMs, cpuMs } = await timed(server, await chat.prepare(script));
  chat.close();
  return figuresOf(endMs, cpuMs);
}

export const burst = {
  name: "burst",
  title: "One reply of 5,000 tokens, sent with no delay",
  method: "From sending on an open socket to the frame that ends the reply.",
  rounds: 5,
  targets: { "time, ms": timesFaster(8) },
  measure: (server) => oneChat(server, 1, { tokens: 5000 }),
};

const openCrowd = (server) =>
  Promise.all(Array.from({ length: 50 }, async (_, n) => (await newChat(server, { user: `user-${n}` })).connect()));

export const crowd = {
  name: "crowd",
  title: "50 chats at once, 200 tokens each, 10 ms apart",
  method: "50 returning users, each connected to a new chat. From sending to the end of the last reply.",
  rounds: 5,
  targets: { "workerd CPU, ms": timesFloor(1.5) },
  async setUp(server) {
    const chats = await openCrowd(server);
    await Promise.all(chats.map((chat) => chat.ask({ tokens: 1 })));
    for (const chat of chats) chat.close();
  },
  async measure(server) {
    const chats = await openCrowd(server);
    const turns = await Promise.all(chats.map((chat, seed) => chat.prepare({ tokens: 200, gapMs: 10, seed })));
    const { wallMs, cpuMs } = await timed(server, () => Promise.all(turns.map((turn) => turn())));
    for (const chat of chats) chat.close();
    return figuresOf(wallMs, cpuMs);
  },
};

export const fanOut = {
  name: "fan-out",
  title: "One chat with 100 sockets, 500 tokens 2 ms apart",
  method: "From sending until every socket has the end of the reply. The model's own stream lasts 998 ms.",
  rounds: 5,

  async measure(server) {
    const figures = await oneChat(server, 100, { tokens: 500, gapMs: 2 });
    return { ...figures, "beyond the model's stream, ms": figures["time, ms"] - 499 * 2 };
  },
};

const stepCount = 20;

export const steps = {
  name: "steps",
  title: `A step in a run of ${stepCount} tool calls`,
  method: `From the run's first request at the model server to its last, divided by ${stepCount}. The tool does nothing.`,
  rounds: 5,
  without: ["floor"],
  server: { vars: { WITH_TOOLS: "yes" } },
  async setUp(server) {
    await oneChat(server, 1, { tokens: 5, steps: stepCount });
  },
  async measure(server) {
    const run = await oneChat(server, 1, { tokens: 5, steps: stepCount });
    const requests = await server.takeRequests();
    if (requests.length !== stepCount + 1) throw new Error(`The run called the model ${requests.length} times.`);
    return { "a step, ms": (requests.at(-1).at - requests[0].at) / stepCount, ...run, requests };
  },
};
