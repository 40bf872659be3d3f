import { setTimeout as sleep } from "node:timers/promises";
import { openNetwork } from "../network.ts";
import { clientHabits } from "./client-habits.ts";
import { diceFor } from "./dice.ts";
import { chatOutside } from "./outside.ts";
import { approves } from "./plan.ts";
import { staffHabits } from "./staff-habits.ts";

const habits = { ...clientHabits, ...staffHabits };
const habitNames = [...Object.keys(habits), "sockets"];

/** A person with a chat and a network of their own, who joins `soak.users` and takes turns until the trouble is over. */
export async function startUser(stage, soak, number, generation = 0) {
  const { seed, signal, kills } = soak;
  const dice = diceFor(seed, "user", number, generation);
  const chat = chatOutside(stage, seed);
  const network = Object.assign(await openNetwork(), { port: Number(new URL(chat.url).port) });
  const user = {
    name: `u${number}g${generation}`,
    habit: habitNames[number % habitNames.length],
    token: chat.token,
    chat,
    network,
    tabs: [],
    streamed: [],
    /** By label, the text that a client of another protocol ended up with. */
    heard: new Map(),
    moves: [],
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
  const untilState = async (handle, condition) => {
    for (; ; await sleep(250, undefined, { signal })) {
      const state = await handle.state();
      if (condition(state)) return state;
    }
  };
  const access = {
    agent: "desk",
    url: network.url,
    chatId: chat.id,
    token: chat.token,
    fetch: abortable(signal),
    retryMs: 600_000,
  };
  const takeTurn = habits[user.habit](user, { access, until, untilState, dice, seed, signal, kills });
  soak.users.push(user);

  async function live() {
    for (let turn = 0; turn === 0 || !(soak.isCalm || user.hasLeft); turn++) {
      await takeTurn(`${user.name}t${turn}`);
      await sleep(dice.between(0, 1500), undefined, { signal });
    }
    if (!soak.isCalm) await startUser(stage, soak, number, generation + 1);
  }
  live()
    .catch((error) => Object.assign(user, { error }))
    .then(() => Object.assign(user, { isDone: true }));
}

/** Once the soak has ended, a client that is still trying gets an answer that makes it give up. */
function abortable(signal) {
  const over = () => Response.json({ code: "FORBIDDEN", error: "The soak is over." }, { status: 403 });
  return async (url, init) => (signal.aborted ? over() : fetch(url, init));
}
