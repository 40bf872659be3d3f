import { getErrorMessage } from "@ai-sdk/provider";
import type { RestoredStore, RestoreTerms } from "../../protocol/backup.ts";
import { invalid, PerdureError } from "../../protocol/errors.ts";
import { linesOf } from "../../protocol/lines.ts";
import type { Owner } from "../../protocol/messages.ts";
import { linesResponse } from "../../support/bytes.ts";
import { internalRequest } from "../../support/request-allowance.ts";
import { secretOf } from "../../user/client/secrets.ts";
import { knowledgeOf, userStoreOf } from "../../user/client/stores.ts";
import type { CopyCursor, CopyPage, StoreLine } from "../../user/store-copies.ts";
import type { Chat } from "../chat.ts";
import { type ClientBody, chunksOf } from "../client-body.ts";

// A store has no alarm to spare for renewing its limits, so a scratch object reads and writes it a page at a time.

/** `owner` is missing for the site's knowledge. */
export async function backUpStore(scratch: Chat, owner?: Owner): Promise<Response> {
  const { env } = scratch;
  if (owner) {
    const { account, profile } = userStoreOf(env, owner);
    // Half of a guest's chats would be saved with the guest and half with the user, and some with both or neither.
    if (await account.isBeingAdopted()) throw new PerdureError("UNAVAILABLE", "The guest is just signing in.", 2);
    // Reading a key seals it anew, if it is still under the previous ENCRYPTION_KEY.
    if (env.PREVIOUS_ENCRYPTION_KEY)
      for (const name of await profile.secretNames()) await secretOf(env, owner, name).get();
  }
  return linesResponse(linesOfStore(scratch, owner));
}

async function* linesOfStore({ env, allowance }: Chat, owner?: Owner): AsyncGenerator<unknown> {
  const { copies } = owner ? userStoreOf(env, owner) : knowledgeOf(env);
  for (let cursor: CopyCursor | undefined = [0]; cursor; ) {
    await allowance.reserve(internalRequest);
    const { lines, next }: CopyPage = await copies.page("backup", cursor);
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
export async function restoreStore(
  { env }: Chat,
  { owner, body, ...terms }: RestoreTerms & { owner?: Owner; body: ClientBody },
): Promise<RestoredStore> {
  const texts = (await Array.fromAsync(linesOf(chunksOf(body)))).filter((text) => text.trim());
  const fate = owner && (await userStoreOf(env, owner).account.fateSince(terms));
  if (fate) return { added: 0, fate };
  try {
    const lines = texts.map((text): StoreLine => JSON.parse(text, decodeVector));
    return {
      added:
        lines.length > 0 ? await (owner ? userStoreOf(env, owner) : knowledgeOf(env)).copies.add(lines, "backup") : 0,
    };
  } catch (error) {
    throw error instanceof PerdureError ? error : invalid(`These lines were not restored: ${getErrorMessage(error)}`);
  }
}
