import { type Owner, ownerOf } from "../../protocol/messages.ts";
import { callObject, objectNameOf } from "../../support/object-stub.ts";
import type { UserParts } from "../account.ts";
import type { Directory, JurisdictionMarker, Knowledge, TokenGuesses } from "../site-objects.ts";
import type { UsageTable } from "../usage-table.ts";

/** An object's methods, as a caller in another object sees them. */
export type Remote<OBJECT> = {
  [NAME in keyof OBJECT]: OBJECT[NAME] extends (...args: infer ARGS) => infer RESULT
    ? (...args: ARGS) => Promise<Awaited<RESULT>>
    : never;
};

type Parts<PARTS> = { [NAME in keyof PARTS]: Remote<PARTS[NAME]> };

/** What an object of the class `UserStore` is asked to be. A user's own also learns whose it is, as its name is only a hash. */
export interface StoreCall {
  role: string;
  owner?: Owner;
  part?: string;
  method: string;
  args: unknown[];
}

// These add to a count, so a repeat would count twice.
const unrepeatable = new Set(["addUsage", "addFigures"]);

function remote<OBJECT>(
  env: object,
  name: () => string | Promise<string>,
  target: Omit<StoreCall, "method" | "args">,
): Remote<OBJECT> {
  const call = async (method: string, args: unknown[]) =>
    callObject({ env, binding: "USER_STORE", name: await name(), isRepeatable: !unrepeatable.has(method) }, (stub) =>
      // Only a real `fetch` can carry a socket.
      method === "fetch"
        ? stub.fetch(args[0] as Request)
        : (stub as unknown as { perform(call: StoreCall): Promise<unknown> }).perform({ ...target, method, args }),
    );
  // With a `then`, it would be taken for a promise.
  const get = (_: object, method: string) =>
    method === "then" ? undefined : (...args: unknown[]) => call(method, args);
  return new Proxy({}, { get }) as Remote<OBJECT>;
}

function partsOf<PARTS>(env: object, name: () => Promise<string>, role: string, owner?: Owner): Parts<PARTS> {
  return new Proxy(
    {},
    { get: (_, part: string) => (part === "then" ? undefined : remote(env, name, { role, owner, part })) },
  ) as Parts<PARTS>;
}

/** No token is of the kind `site`, so no client can name such an object. */
export async function storeNameOf(owner: Owner | { kind: "site"; id: string }): Promise<string> {
  return `${owner.kind}:${await objectNameOf(owner)}`;
}

const siteObject = (id: string) => () => storeNameOf({ kind: "site", id });

export type UserStore = Parts<UserParts>;

export function userStoreOf(env: object, user: Owner): UserStore {
  return partsOf(env, () => storeNameOf(user), "user", ownerOf(user));
}

export function knowledgeOf(env: object): Parts<Knowledge> {
  return partsOf(env, siteObject("knowledge"), "knowledge");
}

/** What all guests together have spent. */
export function guestsUsageOf(env: object): Remote<UsageTable> {
  return partsOf<{ usage: UsageTable }>(env, siteObject("guests"), "guests").usage;
}

export function directoryOf(env: object): Remote<Directory> {
  return remote(env, siteObject("directory"), { role: "directory" });
}

export function tokenGuessesOf(env: object): Remote<TokenGuesses> {
  return remote(env, siteObject("token-guesses"), { role: "token-guesses" });
}

export function jurisdictionMarkerOf(env: object): Remote<JurisdictionMarker> {
  return remote(env, siteObject("jurisdiction"), { role: "jurisdiction" });
}

/** A plugin's objects are of the class `UserStore` too, so that a plugin needs no binding. Their methods must be repeatable. */
export function pluginObjectOf<OBJECT>(env: object, role: string, id: string | number = 0): Remote<OBJECT> {
  return remote(env, () => `plugin:${role}:${id}`, { role });
}
