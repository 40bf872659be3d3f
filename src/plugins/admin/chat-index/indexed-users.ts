import type { Env } from "../../../models/settings.ts";
import type { Owner } from "../../../protocol/messages.ts";
import { askSession, callerFor } from "../../../session/call-session.ts";
import { chatsPerPage } from "../../../user/retention.ts";
import type { StoreFeature } from "../../../user/store-feature.ts";

declare module "../../../user/store-parts.ts" {
  interface StoredValues {
    /** The id of the last chat that has been asked to report, or `true` once all have. */
    indexedUpTo: string | true;
  }
}

function askToReport(env: Env, owner: Owner, chatId: string, name?: string): Promise<void> {
  return askSession(env, callerFor(owner, chatId), { op: "report", name });
}

/** Objects cannot be listed, so the chats from before the index are found through their owner's store. */
export const indexedUsers: NonNullable<StoreFeature["store"]> = {
  name: "chat-index",
  onRenamed: askToReport,
  async catchUp(env, owner, parts) {
    const { chats, values } = parts();
    const after = values.get("indexedUpTo") ?? "";
    if (after === true) return false;
    const page = chats.after(after, chatsPerPage);
    await Promise.all(page.map(({ id, name }) => askToReport(env, owner, id, name ?? undefined)));
    // The user has been erased meanwhile.
    if (parts().values !== values) return false;
    const last = page[chatsPerPage - 1]?.id;
    values.set("indexedUpTo", last ?? true);
    return last !== undefined;
  },
};
