import type { Meter } from "../../models/meter.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import { limits } from "../../protocol/limits.ts";
import { identityOf, type Owner } from "../../protocol/messages.ts";
import { logError } from "../../support/redact.ts";
import type { Standing } from "./store.ts";
import { allGuests, type StoreOwner, userStoreOf } from "./store-of.ts";

export const dayMs = 86_400_000;
export const today = (): number => Math.floor(Date.now() / dayMs);

// So that a first token seldom waits for a store. Each report of spending brings the store's total back.
const known = new Map<string, Standing & { at: number }>();
const trustMs = 60_000;
const mostKnown = 10_000;

function learn(owner: StoreOwner, standing: Standing): Standing {
  const key = identityOf(owner);
  const before = known.get(key);
  // What this isolate has counted may still be on its way to the store.
  const tokens = Math.max(standing.tokens, before?.day === standing.day ? before.tokens : 0);
  const learnt = Object.assign(before ?? {}, standing, { tokens, at: Date.now() });
  if (known.size >= mostKnown) known.clear();
  known.set(key, learnt);
  return learnt;
}

async function ask(env: object, owner: StoreOwner): Promise<Standing> {
  return learn(owner, await (await userStoreOf(env, owner)).standing());
}

function standingOf(env: object, owner: StoreOwner): Standing | Promise<Standing> {
  const standing = known.get(identityOf(owner));
  return standing?.day === today() && Date.now() - standing.at < trustMs ? standing : ask(env, owner);
}

// A count that is trusted misses the chats that others are making. Within this many of the limit, only the store decides.
const nearLimit = 1000;

/** Call it once for each new chat, which it counts. */
export async function takeRoomForChat(env: object, owner: Owner, chatId: string): Promise<void> {
  const most = limits.chatsPerUser;
  if (most === Number.POSITIVE_INFINITY) return;
  if (most > nearLimit && ++(await standingOf(env, owner)).chats <= most - nearLimit) return;
  if (!(await (await userStoreOf(env, owner)).reserveChat(chatId, most)))
    throw conflict(`You can have ${most} chats at most. Delete one first.`);
}

/** The daily budgets that a user's model calls draw on. In a run, which outlasts the report, `waitUntil` can be left out. */
export function meterOf(env: object, user: Owner, waitUntil: (work: Promise<unknown>) => void = () => {}): Meter {
  const budgets = [
    { owner: user, most: limits.dailyTokensPerUser, text: "You have reached today's limit." },
    ...(user.kind === "guest"
      ? [{ owner: allGuests, most: limits.dailyTokensForGuests, text: "Today's limit for guests is reached." }]
      : []),
  ].filter(({ most }) => most !== Number.POSITIVE_INFINITY);
  return {
    async check() {
      const standings = await Promise.all(budgets.map(({ owner }) => standingOf(env, owner)));
      const spent = budgets.find(({ most }, index) => Number(standings[index]?.tokens) >= most);
      if (!spent) return;
      const seconds = Math.ceil(((today() + 1) * dayMs - Date.now()) / 1000);
      throw new PerdureError("BUDGET_EXCEEDED", `${spent.text} It starts anew at midnight UTC.`, seconds);
    },
    add(tokens) {
      for (const { owner } of tokens > 0 ? budgets : []) {
        const standing = known.get(identityOf(owner));
        if (standing) standing.tokens += tokens;
        const report = async () => learn(owner, await (await userStoreOf(env, owner)).spend(tokens));
        waitUntil(report().catch((error) => logError("Spent tokens were not counted", error, env)));
      }
    },
  };
}
