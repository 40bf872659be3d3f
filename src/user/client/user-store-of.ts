import type { Owner } from "../../protocol/messages.ts";
import { objectNameOf, stubOf } from "../../support/object-stub.ts";
import type { StoreStub } from "./user-store-api.ts";

/** No token is of the kind `site`, so no client can name such a store. */
export type StoreOwner = Owner | { kind: "site"; id: string; issuer?: undefined };

export const site: StoreOwner = { kind: "site", id: "knowledge" };
export const allGuests: StoreOwner = { kind: "site", id: "guests" };

export const tokenGuesses: StoreOwner = { kind: "site", id: "token-guesses" };

export async function userStoreOf(env: object, owner: StoreOwner): Promise<StoreStub> {
  // The kind tells a store how long to keep what it holds.
  return stubOf(env, "USER_STORE", `${owner.kind}:${await objectNameOf(owner)}`) as StoreStub;
}

/** An object's methods, as a caller in another object sees them. */
export type Remote<OBJECT> = {
  [NAME in keyof OBJECT]: OBJECT[NAME] extends (...args: infer ARGS) => infer RESULT
    ? (...args: ARGS) => Promise<Awaited<RESULT>>
    : never;
};

/** A plugin's objects are of the class `UserStore` too, so that a plugin needs no binding. */
export function pluginObjectStub(env: object, kind: string, id: string | number = 0): StoreStub {
  return stubOf(env, "USER_STORE", `plugin:${kind}:${id}`) as StoreStub;
}

export function pluginObjectOf<OBJECT>(env: object, kind: string, id?: string | number): Remote<OBJECT> {
  const get =
    (_: object, method: string) =>
    (...args: unknown[]) =>
      pluginObjectStub(env, kind, id).callPluginObject(method, args);
  return new Proxy({}, { get }) as Remote<OBJECT>;
}
