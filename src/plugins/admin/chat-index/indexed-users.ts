import type { Env } from "../../../models/settings.ts";
import type { Owner } from "../../../protocol/messages.ts";
import { askSession, callerFor } from "../../../session/call-session.ts";
import type { StoreFeature } from "../../../user/store-feature.ts";

declare module "../../../user/store-parts.ts" {
  interface StoredValues {
    /** The id of the last chat that has been asked to report, or `true` once all have. */
    indexedUpTo: string | true;
  }
}

const chatsAtOnce = 10;
// An invocation can call other objects only so often. The rest follow when the store next wakes.
const chatsPerWake = 500;

function askToReport(env: Env, owner: Owner, chatId: string, name?: string): Promise<void> {
  return askSession(env, callerFor(owner, chatId), { op: "report", name });
}

/** Objects cannot be listed, so the chats from before the index are found through their owner's store. */
export const indexedUsers: NonNullable<StoreFeature["store"]> = {
  name: "chat-index",
  onRenamed: askToReport,
  async catchUp(env, owner, parts) {
    for (let done = 0; done < chatsPerWake; done += chatsAtOnce) {
      const { chats, values } = parts();
      const after = values.get("indexedUpTo") ?? "";
      if (after === true) return;
      const page = chats.after(after, chatsAtOnce);
      await Promise.all(page.map(({ id, name }) => askToReport(env, owner, id, name ?? undefined)));
      // The user has been erased meanwhile.
      if (parts().values !== values) return;
      values.set("indexedUpTo", page.length < chatsAtOnce ? true : (page.at(-1)?.id ?? true));
    }
  },
};
