import type { MiddlewareHandler } from "hono";
import { misconfigured } from "../agent/define/check-options.ts";
import type { Env } from "../models/settings.ts";
import { logError } from "../support/log.ts";
import { jurisdictionOf } from "../support/object-stub.ts";
import { withDeadline } from "../support/wait.ts";
import { guestsUsageOf, jurisdictionMarkerOf, knowledgeOf } from "../user/client/stores.ts";
import { isUpgrade } from "./find-user.ts";
import type { AppEnv } from "./identify.ts";
import { keepAlive } from "./input.ts";

// Objects of another jurisdiction are other objects, so after a change the site would seem empty. One object outside
// all jurisdictions remembers which the site has, and holds nothing else.

// Objects of another jurisdiction are other objects, so after a change the site would seem empty.

const longestWaitMs = 500;
let inUse: string | undefined;

async function findJurisdictionInUse(env: Env, isWrite: boolean): Promise<void> {
  const unrestricted = { USER_STORE: (env as { USER_STORE?: unknown }).USER_STORE };
  const store = jurisdictionMarkerOf(unrestricted);
  const known = await store.jurisdiction();
  // A site from before the marker shows itself by its guests' usage or its knowledge.
  const isUsed = async () =>
    (await guestsUsageOf(unrestricted).hasData()) || (await knowledgeOf(unrestricted).library.count("knowledge")) > 0;
  const wanted = jurisdictionOf(env);
  const isOlder = known === undefined && wanted !== "" && (await isUsed());
  inUse = known ?? (isOlder || isWrite ? await store.jurisdiction(isOlder ? "" : wanted) : undefined);
}

/** Refuses every request once `JURISDICTION` is known to have changed. An isolate finds out beside its first requests. */
export const guardJurisdiction: MiddlewareHandler<AppEnv> = async (c, next) => {
  const wanted = jurisdictionOf(c.env);
  const refuseIfChanged = () => {
    if (inUse === undefined || inUse === wanted) return;
    const fix = inUse ? `Set it to "${inUse}" again` : "Remove it again";
    throw misconfigured(
      `JURISDICTION has changed, and the site's chats are not found under it. ${fix}, and they are back. ` +
        "To move them, back them up and restore them into a new Worker.",
    );
  };
  refuseIfChanged();
  if (inUse !== undefined) return next();
  const isWrite = c.req.method === "POST" || c.req.method === "PUT" || isUpgrade(c);
  const finding = findJurisdictionInUse(c.env, isWrite).catch((error) =>
    logError("The site's jurisdiction could not be checked", error, { env: c.env }),
  );
  keepAlive(c, finding);
  await next();
  // A turn never waits for it. A read does, briefly, so that it cannot pass for an empty list.
  if (c.req.method !== "GET" || isUpgrade(c) || /\/stream$/.test(c.req.path)) return;
  await withDeadline({ ms: longestWaitMs }, () => finding).catch(() => {});
  refuseIfChanged();
};
