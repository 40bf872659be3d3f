import { setTimeout as sleep } from "node:timers/promises";
import { checkText, newChat } from "../clients/chat.ts";
import { replyTo } from "../model/script.ts";
import { atMost } from "./targets.ts";

const script = { tokens: 200, gapMs: 10 };
const killAfterMs = 500;
const patienceMs = 60_000;
const figure = "goes on after, ms";
const now = () => performance.timeOrigin + performance.now();

/** The first thing that `look` finds before the deadline. */
async function poll(deadline, look) {
  while (now() < deadline) {
    const found = await look();
    if (found) return found;
    await sleep(100);
  }
}

export const kill = {
  name: "kill",
  title: "A killed run goes on, nobody connected",
  method:
    `SIGKILL ${killAfterMs} ms after the first token, a restart at once, and no request to it. From the SIGKILL until ` +
    `the model server is asked again; "never" is not within ${patienceMs / 1000} s. The stored reply is then checked.`,
  rounds: 3,
  without: ["floor"],
  // The peers keep the unfinished text and ask for the rest, where Perdure asks again.
  promptsDiffer: true,
  hasServerPerRound: true,
  needsNoWarmUp: true,
  targets: { [figure]: atMost(6000) },
  async measure(server) {
    const startAgain = await server.prepareStart();
    const chat = await (await newChat(server)).connect();
    const turn = (await chat.prepare(script))();
    await Promise.race([chat.sockets[0].firstToken(), turn]);
    const outcome = turn.then(
      () => "ended",
      () => "cut",
    );
    await sleep(killAfterMs);
    await server.takeRequests();
    const killedAt = now();
    await server.kill();
    if ((await outcome) !== "cut") throw new Error("The reply ended before the kill.");
    await startAgain();
    const restartMs = now() - killedAt;

    const again = await poll(killedAt + patienceMs, async () => (await server.takeRequests())[0]);
    if (again) {
      await poll(now() + 30_000, async () => (await chat.storedText()) === replyTo(script));
      checkText(await chat.storedText(), script);
    }
    return { [figure]: again ? again.at - killedAt : Number.POSITIVE_INFINITY, "the restart alone, ms": restartMs };
  },
};
