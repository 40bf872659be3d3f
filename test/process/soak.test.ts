import { expect, onTestFinished, test } from "vitest";
import { audit, clientsEqualStore } from "../support/soak/audit.ts";
import { figuresOf } from "../support/soak/figures.ts";
import { dropRepeatedly, killRepeatedly } from "../support/soak/trouble.ts";
import { startUser } from "../support/soak/users.ts";
import { useStage } from "../support/stage.ts";

// The seed fixes the replies, the faults and the pauses. What a kill catches also depends on the machine's timing.

const isFull = process.env.SOAK === "full";
const size = isFull ? { chats: 50, kills: 20 } : { chats: 15, kills: 3 };
const seed = Number(process.env.SEED || (isFull ? Date.now() % 1_000_000 : 1));
const stage = useStage();

async function storeOf({ chat }) {
  return { ...(await chat.snapshot()), messages: (await chat.json("/export")).messages };
}

/** What fails to come about is left for the audit, which says more than a timeout would. */
const waitFor = (condition, options?) =>
  expect
    .poll(condition, { interval: 250, ...options })
    .toBe(true)
    .catch(() => {});

test(
  `${size.chats} chats go through ${size.kills} kills, broken networks and provider faults, and lose and repeat nothing (SEED=${seed})`,
  async ({ annotate }) => {
    stage.provider.script("fast", () => "A title");
    const over = new AbortController();
    const soak = { seed, signal: over.signal, startedAt: Date.now(), kills: [], drops: [], isCalm: false };
    const users = await Promise.all(Array.from({ length: size.chats }, (_, number) => startUser(stage, soak, number)));
    onTestFinished(() => {
      soak.isCalm = true;
      over.abort();
      for (const user of users) user.close();
    });

    const dropping = dropRepeatedly(soak, users);
    await killRepeatedly(stage.worker, soak, users, size.kills);
    soak.isCalm = true;
    await dropping;

    await waitFor(() => users.every(({ isDone }) => isDone), { timeout: 120_000 });
    let stores = [];
    await waitFor(async () => {
      stores = await Promise.all(users.map(storeOf));
      const isSettled = (user, n) =>
        stores[n].status !== "running" && clientsEqualStore(soak, user, stores[n]).next().done;
      return users.every(isSettled);
    });
    await annotate(figuresOf(soak, users, stores));
    expect(users.flatMap((user, n) => audit(soak, user, stores[n]))).toEqual([]);
    // Giving runs up is right at times, but a soak in which most were would have checked little.
    const outcomes = stores.flatMap(({ messages }) => messages.flatMap(({ metadata }) => metadata.status ?? []));
    expect(outcomes.filter((status) => status === "completed").length).toBeGreaterThan(outcomes.length / 2);
  },
  (300 + size.kills * 120) * 1000,
);
