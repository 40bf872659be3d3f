import { getErrorMessage } from "@ai-sdk/provider";
import { invalid } from "../../../protocol/errors.ts";
import { PerdureError } from "../../../protocol/index.ts";
import type { Chat } from "../../../session/chat.ts";
import type { ChatHooks } from "../../../session/chat-feature.ts";
import type { ClientBody } from "../../../session/client-body.ts";
import { chunksOf } from "../../../session/client-body.ts";
import { linesResponse } from "../../../session/store/chat-copy.ts";
import { linesOf } from "../../../support/bytes.ts";
import { internalRequest } from "../../../support/request-allowance.ts";
import { secretOf } from "../../../user/client/secrets.ts";
import type { DumpCursor, StoreLine, UserStoreApi } from "../../../user/client/user-store-api.ts";
import type { StoreOwner } from "../../../user/client/user-store-of.ts";
import { userStoreOf } from "../../../user/client/user-store-of.ts";

declare module "../../../session/runtime/operations.ts" {
  interface Operations {
    "back-up-store": { store: StoreOwner };
    "restore-store": { store: StoreOwner; body: ClientBody };
  }
}

// A store has no alarm to spare for renewing its limits, so a scratch object reads and writes it a page at a time.
export function storeBackupHooks(chat: Chat): Partial<ChatHooks> {
  const forStaff = { action: "administer", needsNoChat: true } as const;
  return {
    operations: {
      "back-up-store": { ...forStaff, perform: (_, __, { store }) => linesResponse(linesOfStore(chat, store)) },
      "restore-store": { ...forStaff, perform: (_, __, { store, body }) => restoreLines(chat, store, body) },
    },
  };
}

async function* linesOfStore({ env, allowance }: Chat, owner: StoreOwner): AsyncGenerator<unknown> {
  const store = await userStoreOf(env, owner);
  // Reading a key seals it anew, if it is still under the previous ENCRYPTION_KEY.
  if (owner.kind !== "site" && env.PREVIOUS_ENCRYPTION_KEY)
    for (const name of (await store.overview()).secrets) await secretOf(env, owner, name).get();
  for (let cursor: DumpCursor | undefined = [0, ""]; cursor; ) {
    await allowance.reserve(internalRequest);
    const { lines, next }: ReturnType<UserStoreApi["dump"]> = await store.dump(cursor);
    for (const line of lines) yield JSON.parse(JSON.stringify(line, encodeVector));
    cursor = next;
  }
}

function encodeVector(_: string, value: unknown): unknown {
  return value instanceof Int8Array ? new Uint8Array(value).toBase64() : value;
}

function decodeVector(key: string, value: unknown): unknown {
  return key === "vector" && typeof value === "string" ? new Int8Array(Uint8Array.fromBase64(value)) : value;
}

/** `perdure restore` sends a few hundred lines at a time. */
async function restoreLines({ env }: Chat, owner: StoreOwner, body: ClientBody): Promise<{ added: number }> {
  const texts = (await Array.fromAsync(linesOf(chunksOf(body)))).filter((text) => text.trim());
  try {
    const lines = texts.map((text): StoreLine => JSON.parse(text, decodeVector));
    return { added: lines.length > 0 ? await (await userStoreOf(env, owner)).restore(lines) : 0 };
  } catch (error) {
    throw error instanceof PerdureError ? error : invalid(`These lines were not restored: ${getErrorMessage(error)}`);
  }
}
