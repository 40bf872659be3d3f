import type { Env } from "../models/settings.ts";
import type { Owner } from "../protocol/messages.ts";
import { askSession, callerFor } from "../session/call-session.ts";
import { logError } from "../support/log.ts";
import { chatsPerPage } from "./retention.ts";
import type { StoreParts } from "./store-parts.ts";

const retryMs = 30_000;

interface ErasureOptions {
  env: Env;
  storage: DurableObjectStorage;
  parts(): StoreParts;
  /** Empties the store itself. */
  finish(): Promise<void>;
}

/** Erases a user's chats a page for each alarm, and then their store. Once begun, it goes on after any failure or reset. */
export class Erasure {
  readonly #options: ErasureOptions;
  #outcome?: PromiseWithResolvers<void>;

  constructor(options: ErasureOptions) {
    this.#options = options;
  }

  /** Resolves when all is gone. */
  erase(owner: Owner): Promise<void> {
    if (this.#outcome) return this.#outcome.promise;
    this.#outcome = Promise.withResolvers();
    const { promise } = this.#outcome;
    void this.eraseNextPage(owner);
    return promise;
  }

  async eraseNextPage(owner: Owner): Promise<void> {
    const { env, storage, parts, finish } = this.#options;
    try {
      const page = parts().chats.after("", chatsPerPage);
      if (page.length > 0) {
        parts().values.set("erasing", owner);
        await storage.setAlarm(Date.now() + retryMs);
        await Promise.all(page.map(({ id }) => askSession(env, callerFor(owner, id), { op: "delete" })));
      }
      if (parts().chats.count > 0) return await storage.setAlarm(Date.now());
      await finish();
      this.#outcome?.resolve();
    } catch (error) {
      logError("A user's erasure failed, and will be tried again", error, { env, user: owner });
      this.#outcome?.reject(Object.assign(new Error("The erasure is not finished."), { retryable: true }));
    }
    this.#outcome = undefined;
  }
}
