import { PerdureError } from "../protocol/errors.ts";
import { sha256 } from "../protocol/ids.ts";
import type { Owner } from "../protocol/messages.ts";

const classNames = { CHAT_SESSION: "ChatSession", USER_STORE: "UserStore" };

/** An object's name is a hash of who owns it, so nobody can even address another's. Stored data depends on it. */
export async function stubOf(
  env: object,
  binding: keyof typeof classNames,
  { kind, issuer = "", id }: Owner,
  chatId?: string,
): Promise<DurableObjectStub> {
  const namespace = (env as Partial<Record<typeof binding, DurableObjectNamespace>>)[binding];
  if (!namespace) {
    const fix = `Bind it to the class ${classNames[binding]} in wrangler.toml.`;
    throw new PerdureError("CONFIGURATION_ERROR", `The Durable Object binding ${binding} is missing. ${fix}`);
  }
  return namespace.getByName(await sha256(JSON.stringify([kind, issuer, id, ...(chatId ? [chatId] : [])])));
}
