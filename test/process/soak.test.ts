import { expect, onTestFinished, test } from "vitest";
import { audit, isSettled } from "../support/soak/audit.ts";
import { figuresOf } from "../support/soak/figures.ts";
import { dropRepeatedly, killRepeatedly } from "../support/soak/trouble.ts";
import { startUser } from "../support/soak/users.ts";
import { useWebhooks } from "../support/soak/webhooks.ts";
import { adminToken, chatApi, useStage } from "../support/stage.ts";

// The seed fixes the replies, the faults and the pauses. What a kill catches also depends on the machine's timing.

const isFull = process.env.SOAK === "full";
const size = isFull ? { chats: 50, kills: Number(process.env.KILLS ?? 20) } : { chats: 20, kills: 3 };
const seed = Number(process.env.SEED || (isFull ? Date.now() % 1_000_000 : 1));
const webhooks = useWebhooks(seed);
const stage = useStage(webhooks.settings);

async function storeOf({ name, chat, token, moves }) {
  const withToken = (token) => chatApi((path, init) => fetch(chat.url + path, init), { id: chat.id, token });
  const [owner, staff] = [token, adminToken].map(withToken);
  const index = await staff.json(`/api/admin/chats?q=${name}t0`);
  const leftBehind =
    moves.length > 0 ? (await chat.snapshot()).messages.length + (await chat.json("/api/chats")).chats.length : 0;
  return {
    ...(await owner.snapshot()),
    messages: (await owner.json("/export")).messages,
    listed: (await owner.json("/api/chats")).chats,
    indexed: index.chats.filter(({ chatId }) => chatId === chat.id),
    leftBehind,
  };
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
    const users = [];
    const soak = {
      seed,
      chats: size.chats,
      users,
      webhooks,
      signal: over.signal,
      startedAt: Date.now(),
      kills: [],
      drops: [],
      isCalm: false,
    };
    await Promise.all(Array.from({ length: size.chats }, (_, number) => startUser(stage, soak, number)));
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
    const stores = [];
    await waitFor(async () => {
      const isCaughtUp = (user, n) => stores[n] && isSettled(soak, user, stores[n]);
      for (const [n, user] of users.entries()) if (!isCaughtUp(user, n)) stores[n] = await storeOf(user);
      return users.every(isCaughtUp);
    });
    await annotate(figuresOf(soak, users, stores));
    expect(users.flatMap((user, n) => audit(soak, user, stores[n]))).toEqual([]);
    // Giving runs up is right at times, but a soak in which most were would have checked little.
    const outcomes = stores.flatMap(({ messages }) => messages.flatMap(({ metadata }) => metadata.status ?? []));
    expect(outcomes.filter((status) => status === "completed").length).toBeGreaterThan(outcomes.length / 2);
  },
  (300 + size.kills * 120) * 1000,
);
