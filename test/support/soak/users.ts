import { setTimeout as sleep } from "node:timers/promises";
import { connectChat, openChat } from "../../../src/client/index.ts";
import { callsOf, readWithSdk } from "../api.ts";
import { openNetwork } from "../network.ts";
import { diceFor } from "./dice.ts";
import { chatOutside } from "./outside.ts";
import { approves } from "./plan.ts";

const isOver = (reply) => ["completed", "failed", "stopped"].includes(reply?.metadata?.status);
const questionsIn = (reply) => (reply ? callsOf(reply).filter(({ state }) => state === "approval-requested") : []);

/** Each way to use a chat gives a function that takes one turn. */
const habits = {
  /** Two tabs. One writes, at times twice in a row, and the other answers the approvals. */
  sockets(user, { access, until, dice }) {
    user.tabs = [0, 1].map(() => connectChat({ ...access, heartbeatMs: 2500 }));
    const [writer, approver] = user.tabs;
    return async (name) => {
      const labels = dice.chance(0.3) ? [`${name}!`, `${name}+`] : [name];
      const acks = await Promise.all(labels.map((label) => user.send(writer, label)));
      const reply = () => approver.state.messages.find(({ id }) => acks.at(-1).runId.includes(id));
      while (!isOver(reply())) {
        const question = () => questionsIn(reply()).find(({ input }) => !user.answers.has(input.label));
        await until(() => isOver(reply()) || question());
        if (question()) await user.answer(approver, question());
      }
    };
  },

  /** Commands over HTTP, and the reply from streams that the AI SDK's own reader puts together. */
  streams(user, { access, signal }) {
    const handle = openChat(access);
    return async (label) => {
      await user.send(handle, label);
      const chunks = [];
      for (;;) {
        // A failed run throws after its last chunk, and the audit judges the failure.
        const failure = await Array.fromAsync(handle.stream({ signal }), (chunk) => chunks.push(chunk)).catch((e) => e);
        const reply = await readWithSdk(chunks);
        if (isOver(reply)) return user.streamed.push(reply);
        if (failure instanceof Error) throw failure;
        const [question] = questionsIn(reply);
        const approved = await user.answer(handle, question);
        // The next stream begins after a client's own answer.
        chunks.push({ type: "tool-approval-response", approvalId: question.approval.id, approved });
      }
    };
  },

  /** Writes and leaves, so that only the chat's own alarm can take its run up after a kill. */
  absent(user, { access, until, kills }) {
    const handle = openChat(access);
    return async (name) => {
      const before = kills.length;
      await user.send(handle, `${name}!`);
      // After six kills the run may rightly have been given up, which the model would never hear of.
      await until(() => user.chat.seen.ended.has(`${name}!`) || kills.length >= before + 6);
    };
  },
};

/** A person with a chat and a network of their own, who takes turns until the trouble is over. */
export async function startUser(stage, soak, number) {
  const { seed, signal, kills } = soak;
  const dice = diceFor(seed, "user", number);
  const chat = chatOutside(stage, seed);
  const network = Object.assign(await openNetwork(), { port: Number(new URL(chat.url).port) });
  const user = {
    name: `u${number}`,
    habit: ["sockets", "streams", "sockets", "streams", "absent"][number % 5],
    chat,
    network,
    tabs: [],
    streamed: [],
    /** What the server has acknowledged: the labels of messages, and the answers to approvals. */
    sent: [],
    answers: new Map(),
    isDone: false,
    error: undefined,
    async send(client, label) {
      const ack = await client.send(label);
      user.sent.push(label);
      return ack;
    },
    async answer(client, { input: { label }, approval }) {
      const approved = approves(seed, label);
      await client.command({ type: "approve", approvalId: approval.id, approved });
      user.answers.set(label, approved);
      return approved;
    },
    close() {
      for (const tab of user.tabs) tab.close();
      network.close();
    },
  };
  const until = async (condition) => {
    while (!condition()) await sleep(50, undefined, { signal });
  };
  const access = { url: network.url, chatId: chat.id, token: chat.token, fetch: abortable(signal), retryMs: 600_000 };
  const takeTurn = habits[user.habit](user, { access, until, dice, signal, kills });

  async function live() {
    for (let turn = 0; !soak.isCalm; turn++) {
      await takeTurn(`${user.name}t${turn}`);
      await sleep(dice.between(0, 1500), undefined, { signal });
    }
  }
  live()
    .catch((error) => Object.assign(user, { error }))
    .then(() => Object.assign(user, { isDone: true }));
  return user;
}

/** Once the soak has ended, a client that is still trying gets an answer that makes it give up. */
function abortable(signal) {
  const over = () => Response.json({ code: "FORBIDDEN", error: "The soak is over." }, { status: 403 });
  return async (url, init) => (signal.aborted ? over() : fetch(url, init));
}
