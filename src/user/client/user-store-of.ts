import type { Owner } from "../../protocol/messages.ts";
import { callObject, objectNameOf } from "../../support/object-stub.ts";
import type { UserStoreApi } from "./user-store-api.ts";

/** No token is of the kind `site`, so no client can name such a store. */
export type StoreOwner = Owner | { kind: "site"; id: string; issuer?: undefined };

export const site: StoreOwner = { kind: "site", id: "knowledge" };
export const allGuests: StoreOwner = { kind: "site", id: "guests" };
export const tokenGuesses: StoreOwner = { kind: "site", id: "token-guesses" };

/** An object's methods, as a caller in another object sees them. */
export type Remote<OBJECT> = {
  [NAME in keyof OBJECT]: OBJECT[NAME] extends (...args: infer ARGS) => infer RESULT
    ? (...args: ARGS) => Promise<Awaited<RESULT>>
    : never;
};

type Methods = Record<string, (...args: unknown[]) => Promise<unknown>>;

// These add to a count, so a repeat would count twice.
const unrepeatable = new Set(["spend", "addUsage"]);

function remote<OBJECT>(call: (method: string, args: unknown[]) => Promise<unknown>): Remote<OBJECT> {
  // With a `then`, it would be taken for a promise.
  const get = (_: object, method: string) =>
    method === "then" ? undefined : (...args: unknown[]) => call(method, args);
  return new Proxy({}, { get }) as Remote<OBJECT>;
}

function callStore(env: object, name: string, method: string, args: unknown[]): Promise<unknown> {
  return callObject({ env, binding: "USER_STORE", name, isRepeatable: !unrepeatable.has(method) }, async (stub) =>
    (stub as unknown as Methods)[method]?.(...args),
  );
}

/** The kind tells a store how long to keep what it holds. */
export async function storeNameOf(owner: StoreOwner): Promise<string> {
  return `${owner.kind}:${await objectNameOf(owner)}`;
}

export async function userStoreOf(env: object, owner: StoreOwner): Promise<Remote<UserStoreApi>> {
  const name = await storeNameOf(owner);
  return remote((method, args) => callStore(env, name, method, args));
}

/** A plugin's objects are of the class `UserStore` too, so that a plugin needs no binding. Their methods must be repeatable. */
export function pluginObjectOf<OBJECT>(env: object, kind: string, id: string | number = 0): Remote<OBJECT> {
  const name = `plugin:${kind}:${id}`;
  // Only a real `fetch` can carry a socket.
  return remote((method, args) =>
    method === "fetch" ? callStore(env, name, method, args) : callStore(env, name, "callPluginObject", [method, args]),
  );
}
