import { setTimeout as sleep } from "node:timers/promises";
import { newChat } from "../clients/chat.ts";
import { shareOfPeer } from "./targets.ts";
import { timed } from "./timed.ts";

// The first token comes at once and the rest later, as from a model, so that the reply's end is not in its way.
export const shortReply = { tokens: 3, gapMs: 20 };
const figure = "first token, ms";

/** Each differs from the last, so that a repeat of that one is not taken for it. */
function nextReply(server) {
  server.seed = (server.seed ?? 0) + 1;
  return { ...shortReply, seed: server.seed };
}

async function firstTokenOf(chat) {
  const { firstMs } = await timed(chat.server, await chat.prepare(nextReply(chat.server)));
  return { [figure]: firstMs };
}

/** A connected chat with this many messages. The model server confirms that they all reach it. */
export async function longChat(server, messages) {
  const chat = await newChat(server);
  await chat.seed(messages - 2);
  await chat.connect();
  await chat.ask(shortReply);
  // The instructions are in the prompt, and the last reply is not.
  const sent = (await server.takeRequests()).at(-1).messages;
  if (sent !== messages) throw new Error(`The prompt had ${sent} messages in place of ${messages}.`);
  return chat;
}

export const openChat = {
  name: "open-chat",
  title: "First token, open chat",
  method: "From sending on an open socket to the first text. One chat, which grows by a turn a round.",
  rounds: 25,
  extra: "no-rate",
  targets: { [figure]: shareOfPeer(0.6) },
  async setUp(server) {
    const chat = await (await newChat(server)).connect();
    await chat.ask(shortReply);
    return chat;
  },
  measure: (_server, chat) => firstTokenOf(chat),
};

export const freshChat = {
  name: "new-chat",
  title: "First token, new chat, with connecting",
  method:
    "From opening a socket to the first text, for a returning user. The message goes as soon as the socket opens.",
  rounds: 25,
  extra: "no-rate",
  targets: { [figure]: shareOfPeer(0.6) },
  async measure(server) {
    const chat = await newChat(server);
    return firstTokenOf(chat).finally(chat.close);
  },
};

export const history = {
  name: "history",
  title: "First token after 1,000 messages",
  method:
    "As for an open chat. The peers' frame holds the transcript, as useAgentChat's does, and is made off the clock.",
  rounds: 25,
  extra: "no-rate",
  without: ["floor"],
  targets: { [figure]: shareOfPeer(0.6) },
  setUp: (server) => longChat(server, 1000),
  measure: (_server, chat) => firstTokenOf(chat),
};

// workerd puts an idle object to sleep after 10 s.
const idleMs = 12_000;

export const woken = {
  name: "woken",
  title: "First token after 1,000 messages, from hibernation",
  method: "The same, after 12 s of silence. Nothing asks for the transcript meanwhile, so no object is awake.",
  rounds: 5,
  without: ["floor"],
  async setUp(server) {
    const chat = await longChat(server, 1000);
    return { chat, turn: await chat.prepare(nextReply(server)), since: Date.now() };
  },
  async measure(server, state) {
    await sleep(Math.max(0, state.since + idleMs - Date.now()));
    const { firstMs } = await timed(server, state.turn);
    Object.assign(state, { turn: await state.chat.prepare(nextReply(server)), since: Date.now() });
    return { [figure]: firstMs };
  },
};
