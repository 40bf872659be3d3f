import { type AgentContext, meterIn } from "../../agent/define/context.ts";
import { metricsFor } from "../../agent/trace/metrics.ts";
import { type Ledger, Meter } from "../../models/meter.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import { identityOf, type Owner } from "../../protocol/messages.ts";
import { dayMs, today } from "../../support/deadlines.ts";
import { logError } from "../../support/log.ts";
import { limitsOf, settingsOf } from "../../support/server-settings.ts";
import { sleep } from "../../support/wait.ts";
import type { DaySum, QuotaUsage, UsageTable } from "../usage-table.ts";
import { guestsUsageOf, type Remote, userStoreOf } from "./stores.ts";

/** Whose budget it is. */
type Payer = Owner | typeof allGuests;

const allGuests = { kind: "site", id: "guests" } as const;

function usageTableOf(env: object, payer: Payer): Remote<UsageTable> {
  return payer.kind === "site" ? guestsUsageOf(env) : userStoreOf(env, payer).usage;
}

// Cached, so that a model call seldom waits for a store. Each report of spending refreshes the total.
const cachedUsage = new Map<string, QuotaUsage & { at: number }>();
const cacheMs = 60_000;
const maxCachedUsers = 10_000;

export function cacheUsage(owner: Payer, usage: QuotaUsage): QuotaUsage {
  const key = identityOf(owner);
  const before = cachedUsage.get(key);
  // What this isolate has counted may still be on its way to the store.
  const tokens = Math.max(usage.tokens, before?.day === usage.day ? before.tokens : 0);
  const merged = Object.assign(before ?? {}, usage, { tokens, at: Date.now() });
  if (cachedUsage.size >= maxCachedUsers) cachedUsage.clear();
  cachedUsage.set(key, merged);
  return merged;
}

export async function fetchUsage(env: object, owner: Payer): Promise<QuotaUsage> {
  return cacheUsage(owner, await usageTableOf(env, owner).quotaUsage());
}

/** It waits for a store only if this isolate knows nothing of it, and never for the one that all guests share. */
export function quotaUsageOf(env: object, owner: Payer): QuotaUsage | Promise<QuotaUsage> {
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
  const most = limitsOf(env).chatsPerUser;
  if (most === Number.POSITIVE_INFINITY) return;
  if (most > nearLimit && ++(await quotaUsageOf(env, owner)).chats <= most - nearLimit) return;
  if (!(await userStoreOf(env, owner).chats.reserve(chatId, most)))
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

type WaitUntil = (work: Promise<unknown>) => void;

/** The daily budgets that a user's model calls draw on. `spend` can take usage that is to be written down with it. */
export function budgetOf(
  env: object,
  user: Owner,
  waitUntil: WaitUntil,
  unreported?: UnreportedTokens,
): { check(): Promise<void>; spend(tokens: number, usage?: Partial<DaySum>): void } {
  const limits = limitsOf(env);
  const own = { payer: user as Payer, most: limits.dailyTokensPerUser, text: "You have reached today's limit." };
  const guests = { payer: allGuests, most: limits.dailyTokensForGuests, text: "Today's limit for guests is reached." };
  const budgets = [own, ...(user.kind === "guest" ? [guests] : [])].filter(
    ({ most }) => most !== Number.POSITIVE_INFINITY,
  );
  async function sendToStore(payer: Payer, tokens: number, usage?: Partial<DaySum>): Promise<void> {
    let spent = tokens;
    if (unreported && payer === user) {
      unreported.count += tokens;
      // A run that ends now takes them for its report first.
      await sleep(0);
      spent = unreported.take();
    }
    if (spent > 0 || usage) cacheUsage(payer, await usageTableOf(env, payer).addUsage({ ...usage, spent }));
  }
  return {
    async check() {
      const usages = await Promise.all(budgets.map(({ payer }) => quotaUsageOf(env, payer)));
      const spent = budgets.find(({ most }, index) => Number(usages[index]?.tokens) >= most);
      if (!spent) return;
      const seconds = Math.ceil(((today() + 1) * dayMs - Date.now()) / 1000);
      throw new PerdureError("BUDGET_EXCEEDED", `${spent.text} It starts anew at midnight UTC.`, seconds);
    },
    spend(tokens, usage) {
      for (const { payer } of new Set([...(usage ? [own] : []), ...budgets])) {
        const cached = cachedUsage.get(identityOf(payer));
        if (cached) cached.tokens += tokens;
        const sending = sendToStore(payer, tokens, payer === user ? usage : undefined);
        waitUntil(sending.catch((error) => logError("Spent tokens were not counted", error, { env, user })));
      }
    },
  };
}

/** For the model calls that no chat's report will carry. Those of the site itself, such as for its knowledge, have no user. */
export function ledgerOutsideChat(env: object, user: Owner | undefined, waitUntil: WaitUntil): Ledger {
  const budget = user && budgetOf(env, user, waitUntil);
  return {
    checkBudget: async () => budget?.check(),
    record(call, timing) {
      const { usage, isOwnKey, voiceSeconds } = call;
      const spent = isOwnKey ? 0 : usage.totalTokens;
      // Listening is used by the second. Its tokens are only what that costs against the budget.
      if (voiceSeconds !== undefined) return budget?.spend(spent, { voiceSeconds });
      const metrics = metricsFor(env);
      if (metrics) waitUntil(metrics.addCall(call, timing).send());
      if (usage.totalTokens === 0) return;
      budget?.spend(spent, usage);
      const counting = settingsOf(env).onUsageOutsideChat?.(env, usage);
      if (counting)
        waitUntil(counting.catch((error) => logError("Spent tokens were not counted", error, { env, user })));
    },
  };
}

/** The meter for a tool's or a `recall`'s own model calls. A context that a test has made by hand has none. */
export function meterFor(context: AgentContext): Meter {
  return meterIn(context) ?? new Meter(ledgerOutsideChat(context.env, context.user, () => {}));
}
