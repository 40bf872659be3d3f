import type { Owner } from "../protocol/messages.ts";
import { nameOf, stubOf } from "../storage/stub.ts";
import type { UserStore } from "./user-store.ts";

/** No token is of the kind `site`, so no client can name such a store. */
export type StoreOwner = Owner | { kind: "site"; id: string; issuer?: undefined };

export const site: StoreOwner = { kind: "site", id: "knowledge" };
export const allGuests: StoreOwner = { kind: "site", id: "guests" };

// Apart from the class, so that tools which use a store can still be imported in Node.
export async function userStoreOf(env: object, owner: StoreOwner): Promise<DurableObjectStub<UserStore>> {
  // The kind tells a store how long to keep what it holds.
  return stubOf(env, "USER_STORE", `${owner.kind}:${await nameOf(owner)}`) as DurableObjectStub<UserStore>;
}
