import type { Owner } from "../../protocol/messages.ts";
import { objectNameOf, stubOf } from "../../support/object-stub.ts";
import type { StoreStub } from "./user-store-api.ts";

/** No token is of the kind `site`, so no client can name such a store. */
export type StoreOwner = Owner | { kind: "site"; id: string; issuer?: undefined };

export const site: StoreOwner = { kind: "site", id: "knowledge" };
export const allGuests: StoreOwner = { kind: "site", id: "guests" };

export async function userStoreOf(env: object, owner: StoreOwner): Promise<StoreStub> {
  // The kind tells a store how long to keep what it holds.
  return stubOf(env, "USER_STORE", `${owner.kind}:${await objectNameOf(owner)}`) as StoreStub;
}
