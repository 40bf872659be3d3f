import type { Owner } from "../protocol/messages.ts";
import { stubOf } from "../storage/stub.ts";
import type { UserStore } from "./user-store.ts";

// Apart from the class, so that tools which use a store can still be imported in Node.

export async function userStoreOf(env: object, owner: Owner): Promise<DurableObjectStub<UserStore>> {
  return (await stubOf(env, "USER_STORE", owner)) as DurableObjectStub<UserStore>;
}

/** Owns the site's knowledge. No token can name it: a guest's id is a hash. */
export const site: Owner = { kind: "guest", id: "site" };
