import { EncryptJWT, jwtDecrypt } from "jose";
import type { Settings } from "../../models/settings.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { addressFieldsOf, type Owner } from "../../protocol/messages.ts";
import { userStoreOf } from "./stores.ts";

async function keyOf({ ENCRYPTION_KEY = "" }: Settings): Promise<Uint8Array> {
  if (ENCRYPTION_KEY.length < 32) {
    throw new PerdureError(
      "CONFIGURATION_ERROR",
      "Storing secrets needs ENCRYPTION_KEY, of at least 32 random characters.",
    );
  }
  return hashOf(ENCRYPTION_KEY);
}

async function hashOf(secret: string): Promise<Uint8Array> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(secret)));
}

async function open<T>(env: Settings, purpose: string, sealed: string): Promise<{ value?: T; isStale?: boolean }> {
  const openWith = (key: Uint8Array) =>
    jwtDecrypt<{ value: T }>(sealed, key, { audience: purpose }).catch(() => undefined);
  const current = await openWith(await keyOf(env));
  if (current || !env.PREVIOUS_ENCRYPTION_KEY) return { value: current?.payload.value };
  const previous = await openWith(await hashOf(env.PREVIOUS_ENCRYPTION_KEY));
  return { value: previous?.payload.value, isStale: previous !== undefined };
}

/** Encrypts with AES-GCM. The result opens only for the same `purpose`, and within `lifetime` if that is given. */
export async function seal(env: Settings, purpose: string, value: unknown, lifetime?: string): Promise<string> {
  const token = new EncryptJWT({ value }).setProtectedHeader({ alg: "dir", enc: "A256GCM" }).setAudience(purpose);
  return (lifetime ? token.setExpirationTime(lifetime) : token).encrypt(await keyOf(env));
}

/** Undefined for what is forged, has expired, or was sealed under neither the current key nor the previous one. */
export async function unseal<T>(env: Settings, purpose: string, sealed: string): Promise<T | undefined> {
  return (await open<T>(env, purpose, sealed)).value;
}

export function purposeOfSecret(owner: Owner, name: string): string {
  return JSON.stringify([...addressFieldsOf(owner), name]);
}

export interface Secret<T> {
  get(): Promise<T | undefined>;
  set(value: T | undefined): Promise<void>;
}

/** One of a user's secrets. Their store gets only the ciphertext, which is of no use under another user or name. */
export function secretOf<T>(env: Settings, owner: Owner, name: string): Secret<T> {
  const purpose = purposeOfSecret(owner, name);
  const store = userStoreOf(env, owner).profile;
  return {
    async get() {
      const sealed = await store.getSecret(name);
      if (!sealed) return undefined;
      const { value, isStale } = await open<T>(env, purpose, sealed);
      // So that the previous key can go one day.
      if (isStale) await store.setSecret(name, await seal(env, purpose, value), sealed);
      return value;
    },
    async set(value) {
      const sealed = value === undefined ? undefined : await seal(env, purpose, value);
      await store.setSecret(name, sealed);
    },
  };
}
