import { PerdureError } from "../protocol/errors.ts";
import { sha256 } from "../protocol/ids.ts";
import { addressFieldsOf } from "../protocol/messages.ts";
import { backoff, sleep } from "./wait.ts";

const classNames = { CHAT_SESSION: "ChatSession", USER_STORE: "UserStore" };
const maxRetries = 3;

export type Binding = keyof typeof classNames;

/** An object's name is a hash of who owns it, so nobody can even address another's. Stored data depends on it. */
export function objectNameOf(owner: Parameters<typeof addressFieldsOf>[0], chatId?: string): Promise<string> {
  return sha256(JSON.stringify([...addressFieldsOf(owner), ...(chatId ? [chatId] : [])]));
}

/** Empty if objects may live anywhere. */
export function jurisdictionOf({ JURISDICTION = "" }: { JURISDICTION?: unknown }): "" | "eu" | "fedramp" {
  const value = String(JURISDICTION)
    .replace(/[\s"']/g, "")
    .toLowerCase();
  if (value === "" || value === "eu" || value === "fedramp") return value;
  throw new PerdureError("CONFIGURATION_ERROR", 'JURISDICTION must be "eu" or "fedramp", or be left out.');
}

export function stubOf(env: object, binding: Binding, name: string): DurableObjectStub {
  const namespace = (env as Partial<Record<Binding, DurableObjectNamespace>>)[binding];
  if (namespace) return restrict(namespace, jurisdictionOf(env)).getByName(name);
  const fix = `Bind it to the class ${classNames[binding]} in wrangler.toml.`;
  throw new PerdureError("CONFIGURATION_ERROR", `The Durable Object binding ${binding} is missing. ${fix}`);
}

function restrict(namespace: DurableObjectNamespace, jurisdiction: "" | "eu" | "fedramp"): DurableObjectNamespace {
  try {
    return jurisdiction ? namespace.jurisdiction(jurisdiction) : namespace;
  } catch (error) {
    // On a developer's machine, everything is in one place.
    if (/not implemented in workerd/.test(String(error))) return namespace;
    throw error;
  }
}

/**
 * The one way to call an object. The runtime itself retries a call that has not arrived. This also retries one that a
 * reset cut short, if it `isRepeatable`, on a fresh stub. An overload is never retried, as that would add to it.
 */
export async function callObject<T>(
  { env, binding, name, isRepeatable }: { env: object; binding: Binding; name: string; isRepeatable: boolean },
  call: (stub: DurableObjectStub) => PromiseLike<T>,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await call(stubOf(env, binding, name));
    } catch (error) {
      const { overloaded, retryable, durableObjectReset } = Object(error);
      if (overloaded) throw new PerdureError("UNAVAILABLE", "The server has too much to do. Try again shortly.", 5);
      if (!retryable && !durableObjectReset) throw error;
      if (!isRepeatable || failures >= maxRetries)
        throw new PerdureError("UNAVAILABLE", "The server is restarting. Try again.", 1);
      await sleep(backoff(failures, 50, 1000));
    }
  }
}
