import { setTimeout as sleep } from "node:timers/promises";
import { newChat } from "./clients/chat.ts";
import { startServer } from "./runtime/start-server.ts";

/** The same for all: enough chats, turns and tokens for V8 to have compiled the paths that they take. */
async function warmUp(server) {
  for (let chats = 0; chats < 3; chats++) {
    const chat = await (await newChat(server)).connect();
    for (const tokens of [300, 10, 10]) await chat.ask({ tokens });
    chat.close();
  }
}

function checkSamePrompts(entries) {
  const [first, ...rest] = entries.filter(({ contender }) => contender.name !== "floor");
  const other = rest.find(({ prompts }) => prompts.join() !== first.prompts.join());
  if (other) throw new Error(`${first.contender.title} and ${other.contender.title} sent the model different prompts.`);
}

/** Names each figure by its size, and adds how many times it grew. */
function compareSizes(sizes, [small, large]) {
  return Object.fromEntries(
    Object.keys(small).flatMap((name) => [
      [`${name}: at ${sizes[0].toLocaleString("en")}`, small[name]],
      [`${name}: at ${sizes[1].toLocaleString("en")}`, large[name]],
      [`${name}: growth`, small[name] > 0 ? large[name] / small[name] : Number.NaN],
    ]),
  );
}

/** Gives `{ contender, rounds, profiles }` for each contender, where a round is an object of figures. */
export async function runWork(work, contenders, model, { rounds = work.rounds, profile }) {
  if (work.ofBundle) return contenders.map((contender) => ({ contender, rounds: [work.ofBundle(contender)] }));
  const entries = contenders.map((contender) => ({ contender, rounds: [], prompts: [], profiles: [] }));

  async function start(entry) {
    const isProfiled = profile && entry.contender.name === "perdure";
    entry.server = await startServer(entry.contender, model, {
      ...work.server,
      ...(isProfiled && { isInspected: true }),
    });
    if (!work.isUntimed && !work.needsNoWarmUp) await warmUp(entry.server);
    entry.state = await work.setUp?.(entry.server);
    if (isProfiled) entry.server.profiles = entry.profiles;
  }

  async function measure(entry, size) {
    if (!entry.server) await start(entry);
    const { server, state } = entry;
    await server.takeRequests();
    const { requests, ...figures } = await work.measure(server, state, size);
    entry.prompts.push(...(requests ?? (await server.takeRequests())).map(({ digest }) => digest).sort());
    if (work.hasServerPerRound) await stop(entry);
    // What a turn leaves to do must not fall into the next contender's time.
    else await sleep(30);
    return figures;
  }

  async function stop(entry) {
    await entry.server?.close();
    entry.server = undefined;
  }

  async function playRound(entry) {
    const results = [];
    for (const size of work.sizes ?? [undefined]) results.push(await measure(entry, size));
    entry.rounds.push(work.sizes ? compareSizes(work.sizes, results) : results[0]);
  }

  const naming = (entry, job) =>
    job(entry).catch((cause) => {
      throw new Error(`${entry.contender.title}: ${cause.message}\n${entry.server?.output().slice(-1500) ?? ""}`, {
        cause,
      });
    });

  /** Lets all finish before it fails, so that no server starts after the others were stopped. */
  async function forAll(job) {
    const outcomes = await Promise.allSettled(entries.map((entry) => naming(entry, job)));
    const failed = outcomes.find(({ status }) => status === "rejected");
    if (failed) throw failed.reason;
  }

  try {
    if (!work.hasServerPerRound) await forAll(start);
    for (let round = 0; round < rounds; round++) {
      // Each round begins with the next contender, so that none always goes first.
      const order = entries.map((_, index) => entries[(index + round) % entries.length]);
      if (work.isUntimed) await forAll(playRound);
      else for (const entry of order) await naming(entry, playRound);
    }
    if (!work.promptsDiffer) checkSamePrompts(entries);
    return entries;
  } finally {
    await Promise.all(entries.map(stop));
  }
}
