import { untranscribed } from "../../agent/prompt/user-message.ts";
import type { InternalEventOf } from "../../agent/record/internal-event.ts";
import { isWrittenByRun } from "../../agent/record/message-record.ts";
import { logError } from "../../support/log.ts";
import { withDeadline } from "../../support/wait.ts";
import type { Chat } from "../chat.ts";
import { announceHistory } from "../commands/plan.ts";
import { markForIndex, rowsHolding } from "../outbox/search-rows.ts";
import { isUnfinished } from "../runs/turns.ts";
import type { StoredMessage } from "../store/read-message.ts";
import { amend } from "../store/read-message.ts";

interface Options {
  /** False if the words must pass a guardrail before any model hears them. */
  answersSound: boolean;
  /** Neither rejects. */
  send(messageId: string, text: string): Promise<unknown>;
  stop(): Promise<unknown>;
}

// Longer than any transcription that is still going to succeed.
const transcriptWaitMs = 10_000;
/** How far back a message is looked for. Speech is only ever about the newest. */
const newestMessages = 20;

/**
 * Makes what is said in a call into messages. One is sent as the speech ends, so that the model answers its sound, and gets its
 * words when they come. A reply that was spoken over loses those that were not heard.
 */
export class SpokenTurns {
  readonly #chat: Chat;
  readonly #options: Options;
  /** What has no transcript yet, and whether its message has been sent. */
  readonly #pending = new Map<string, { isSent: boolean; transcribed: PromiseWithResolvers<void> }>();
  /** Each step sees the chat as the one before has left it. */
  #steps: Promise<unknown> = Promise.resolve();

  constructor(chat: Chat, options: Options) {
    this.#chat = chat;
    this.#options = options;
  }

  onSpeechStart(unplayed: { text: string; heard: string }[]): void {
    this.#next(async () => {
      // Any noise stops the model's speech. A running tool is stopped only by a transcript, which shows that the person spoke.
      const { reply, state } = this.#chat;
      if (state.status === "running" && reply?.message.parts.at(-1)?.type === "text") await this.#options.stop();
      for (const { text, heard } of unplayed) {
        // The stop may have come a few words earlier or later.
        const isSpoken = (stored: string) =>
          stored.length > heard.length && (text.startsWith(stored) || stored.startsWith(text));
        this.#amend(isWrittenByRun, isSpoken, heard);
      }
    });
  }

  onSpeechEnd(messageId: string): void {
    this.#next(async () => {
      const isAnyUnsent = this.#pending.values().some(({ isSent }) => !isSent);
      const isSent = this.#options.answersSound && !isAnyUnsent && !isUnfinished(this.#chat.state.status);
      this.#pending.set(messageId, { isSent, transcribed: Promise.withResolvers() });
      if (isSent) await this.#options.send(messageId, untranscribed);
    });
  }

  /** With no text, there is none to come. */
  onTranscript(messageId: string, text = ""): void {
    this.#next(async () => {
      const { isSent, transcribed } = this.#pending.get(messageId) ?? {};
      this.#pending.delete(messageId);
      const words = text.slice(0, this.#chat.limits.messageChars).toWellFormed();
      transcribed?.resolve();
      if (!words.trim()) return;
      if (isSent)
        this.#amend(
          ({ message }) => message.id === messageId,
          () => true,
          words,
        );
      else await this.#options.send(messageId, words);
    });
  }

  async allTranscribed(): Promise<void> {
    const sent = [...this.#pending.values()].flatMap(({ isSent, transcribed }) => (isSent ? transcribed.promise : []));
    if (sent.length > 0) await withDeadline({ ms: transcriptWaitMs }, () => Promise.all(sent)).catch(() => {});
  }

  end(): void {
    for (const id of this.#pending.keys()) this.onTranscript(id);
  }

  #next(step: () => Promise<void>): void {
    this.#steps = this.#steps.then(step).catch((error) => logError("A call's turn failed", error, this.#chat.logScope));
  }

  /** Gives the newest text part that fits another text. */
  #amend(isMessage: (record: StoredMessage) => boolean, isPart: (text: string) => boolean, text: string): void {
    const chat = this.#chat;
    if (chat.isErased || chat.isSuspended) return;
    for (const record of chat.recordsFrom(chat.state.head).take(newestMessages).filter(isMessage)) {
      const index = record.message.parts.findLastIndex((part) => part.type === "text" && isPart(part.text));
      if (index < 0) continue;
      chat.transact(() => storeAmendment(chat, record, { type: "amendment", index, text }));
      return;
    }
  }
}

function storeAmendment(chat: Chat, record: StoredMessage, amendment: InternalEventOf<"amendment">): void {
  const { feed, tree } = chat;
  amend(record.message, amendment);
  record.internalEvents.push(amendment);
  feed.addInternalEvents(record.key, [amendment]);
  feed.add(record.key, null);
  tree.set(record.key, "last", feed.cursor);
  // A verdict on the old text says nothing of the new.
  if (record.verdict) tree.set(record.key, "verdict", null);
  record.verdict = undefined;
  markForIndex(chat, rowsHolding(chat, record.key));
  announceHistory(chat);
}
