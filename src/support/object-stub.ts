import { PerdureError } from "../protocol/errors.ts";
import { sha256 } from "../protocol/ids.ts";

const classNames = { CHAT_SESSION: "ChatSession", USER_STORE: "UserStore" };

/** An object's name is a hash of who owns it, so nobody can even address another's. Stored data depends on it. */
export function objectNameOf(
  { kind, issuer = "", id }: { kind: string; issuer?: string; id: string },
  chatId?: string,
): Promise<string> {
  return sha256(JSON.stringify([kind, issuer, id, ...(chatId ? [chatId] : [])]));
}

export function stubOf(env: object, binding: keyof typeof classNames, name: string): DurableObjectStub {
  const namespace = (env as Partial<Record<typeof binding, DurableObjectNamespace>>)[binding];
  if (namespace) return namespace.getByName(name);
  const fix = `Bind it to the class ${classNames[binding]} in wrangler.toml.`;
  throw new PerdureError("CONFIGURATION_ERROR", `The Durable Object binding ${binding} is missing. ${fix}`);
}
