import type { Meter } from "../../models/meter.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import { limits } from "../../protocol/limits.ts";
import { identityOf, type Owner } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import { sleep } from "../../support/wait.ts";
import type { QuotaUsage } from "./user-store-api.ts";
import { allGuests, type StoreOwner, userStoreOf } from "./user-store-of.ts";

export const dayMs = 86_400_000;
export const today = (): number => Math.floor(Date.now() / dayMs);

// Cached, so that a model call seldom waits for a store. Each report of spending refreshes the total.
const cachedUsage = new Map<string, QuotaUsage & { at: number }>();
const cacheMs = 60_000;
const maxCachedUsers = 10_000;

export function cacheUsage(owner: StoreOwner, usage: QuotaUsage): QuotaUsage {
  const key = identityOf(owner);
  const before = cachedUsage.get(key);
  // What this isolate has counted may still be on its way to the store.
  const tokens = Math.max(usage.tokens, before?.day === usage.day ? before.tokens : 0);
  const merged = Object.assign(before ?? {}, usage, { tokens, at: Date.now() });
  if (cachedUsage.size >= maxCachedUsers) cachedUsage.clear();
  cachedUsage.set(key, merged);
  return merged;
}

export async function fetchUsage(env: object, owner: StoreOwner): Promise<QuotaUsage> {
  return cacheUsage(owner, await (await userStoreOf(env, owner)).quotaUsage());
}

/** It waits for a store only if this isolate knows nothing of it, and never for the one that all guests share. */
export function quotaUsageOf(env: object, owner: StoreOwner): QuotaUsage | Promise<QuotaUsage> {
  const known = cachedUsage.get(identityOf(owner));
  if (!known && owner !== allGuests) return fetchUsage(env, owner);
  if (known?.day === today() && Date.now() - known.at < cacheMs) return known;
  fetchUsage(env, owner).catch((error) => logError("A budget could not be read", error, { env }));
  const newDay = { day: today(), tokens: 0, chats: known?.chats ?? 0 };
  return cacheUsage(owner, known?.day === today() ? known : newDay);
}

// The cached count misses chats that other isolates are creating, so within this many of the limit the store is asked.
const nearLimit = 1000;

/** Call it once for each new chat, which it counts. */
export async function reserveChatSlot(env: object, owner: Owner, chatId: string): Promise<void> {
  const most = limits.chatsPerUser;
  if (most === Number.POSITIVE_INFINITY) return;
  if (most > nearLimit && ++(await quotaUsageOf(env, owner)).chats <= most - nearLimit) return;
  if (!(await (await userStoreOf(env, owner)).reserveChat(chatId, most)))
    throw conflict(`You can have ${most} chats at most. Delete one first.`);
}

/** Tokens that wait for a moment, as the report of a run's end can carry them to the user's store. */
export class UnreportedTokens {
  count = 0;

  take(): number {
    const { count } = this;
    this.count = 0;
    return count;
  }
}

/** The daily budgets that a user's model calls draw on. A tool can leave out `waitUntil`, as its run keeps the object alive. */
export function meterOf(
  env: object,
  user: Owner,
  waitUntil: (work: Promise<unknown>) => void = () => {},
  unreported?: UnreportedTokens,
): Meter {
  async function sendToStore(owner: StoreOwner, tokens: number): Promise<void> {
    let left = tokens;
    if (unreported && owner === user) {
      unreported.count += tokens;
      // A run that ends now takes them for its report first.
      await sleep(0);
      left = unreported.take();
    }
    if (left > 0) cacheUsage(owner, await (await userStoreOf(env, owner)).spend(left));
  }

  const budgets = [
    { owner: user, most: limits.dailyTokensPerUser, text: "You have reached today's limit." },
    ...(user.kind === "guest"
      ? [{ owner: allGuests, most: limits.dailyTokensForGuests, text: "Today's limit for guests is reached." }]
      : []),
  ].filter(({ most }) => most !== Number.POSITIVE_INFINITY);
  return {
    async check() {
      const usages = await Promise.all(budgets.map(({ owner }) => quotaUsageOf(env, owner)));
      const spent = budgets.find(({ most }, index) => Number(usages[index]?.tokens) >= most);
      if (!spent) return;
      const seconds = Math.ceil(((today() + 1) * dayMs - Date.now()) / 1000);
      throw new PerdureError("BUDGET_EXCEEDED", `${spent.text} It starts anew at midnight UTC.`, seconds);
    },
    add(tokens) {
      for (const { owner } of tokens > 0 ? budgets : []) {
        const usage = cachedUsage.get(identityOf(owner));
        if (usage) usage.tokens += tokens;

        waitUntil(
          sendToStore(owner, tokens).catch((error) => logError("Spent tokens were not counted", error, { env, user })),
        );
      }
    },
  };
}
