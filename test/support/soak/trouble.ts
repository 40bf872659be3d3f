import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { diceFor } from "./dice.ts";

// Trouble is paced by the model calls that were made. By the clock, a slow machine would get nothing done in between.

const callsBy = (users) => users.reduce((sum, { chat }) => sum + chat.model.requests.length, 0);
const atWork = (users) => users.filter(({ chat }) => chat.isAtWork()).length;

/** Kills the server this many times, each at a random moment at which some run is at work. */
export async function killRepeatedly(worker, { seed, kills, chats }, users, count) {
  const dice = diceFor(seed, "kills");
  const patience = { message: "The runs have stopped making progress", timeout: 120_000 };
  while (kills.length < count) {
    // Some kills come so soon that they hit the recovery from the last.
    const [least, most] = dice.chance(0.25) ? [1, chats / 2] : [chats, 3 * chats];
    const due = callsBy(users) + dice.between(least, most);
    await expect.poll(() => callsBy(users), patience).toBeGreaterThanOrEqual(due);
    await sleep(dice.between(0, 300));
    // The last kill catches a chat that nobody will wake, so that its alarm has to.
    const targets = kills.length < count - 1 ? users : users.filter(({ habit }) => habit === "absent");
    await expect.poll(() => atWork(targets), patience).toBeGreaterThan(0);
    const caught = atWork(users);
    const from = Date.now();
    await worker.kill();
    kills.push({ from, to: Date.now(), caught });
    await worker.start();
  }
}

/** Breaks one user's network for every five model calls, for as long as the kills go on. */
export async function dropRepeatedly(soak, users) {
  const dice = diceFor(soak.seed, "drops");
  const restored = [];
  for (; !soak.isCalm; await sleep(20)) {
    if (soak.drops.length >= callsBy(users) / 5) continue;
    const { network, habit } = dice.pick(users.filter(({ isDone }) => !isDone)) ?? users[0];
    // Only a socket has a heartbeat with which to notice silence soon.
    const kind = dice.pick(["cut", "cut", "goDown", habit === "sockets" ? "goSilent" : "cut"]);
    network[kind]();
    soak.drops.push(kind);
    restored.push(sleep(dice.between(0, 1000)).then(network.restore));
  }
  await Promise.all(restored);
}
