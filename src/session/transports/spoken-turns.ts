import { untranscribed } from "../../agent/prompt/user-message.ts";
import type { InternalEventOf } from "../../agent/record/internal-event.ts";
import { hasOpenStep, isWrittenByRun } from "../../agent/record/message-record.ts";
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
  /** In the order of speaking: what waits for its transcript, or has its `words` and waits for what was said before it. */
  readonly #pending = new Map<string, { isSent: boolean; words?: string; transcribed?: PromiseWithResolvers<void> }>();
  #isEnded = false;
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
      const isAnswering =
        reply && (reply.message.parts.at(-1)?.type === "text" || (this.#options.answersSound && hasOpenStep(reply)));
      if (state.status === "running" && isAnswering && !this.#isEnded) await this.#options.stop();
      for (const { text, heard } of unplayed.toReversed()) {
        // The stop may have come a few words earlier or later.
        const isSpoken = (stored: string) =>
          stored.length > heard.length && (text.startsWith(stored) || stored.startsWith(text));
        this.#amend(isWrittenByRun, isSpoken, heard);
      }
    });
  }

  onSpeechEnd(messageId: string): void {
    this.#next(async () => {
      if (this.#isEnded) return;
      const isAnyUnsent = this.#pending.values().some(({ isSent }) => !isSent);
      const isSent = this.#options.answersSound && !isAnyUnsent && !isUnfinished(this.#chat.state.status);
      this.#pending.set(messageId, { isSent, transcribed: Promise.withResolvers() });
      if (isSent) await this.#options.send(messageId, untranscribed);
    });
  }

  /** With no text, there is none to come. */
  onTranscript(messageId: string, text = ""): void {
    this.#next(async () => {
      const { isSent = false, transcribed } = this.#pending.get(messageId) ?? {};
      const words = text.slice(0, this.#chat.limits.messageChars).toWellFormed().trim();
      if (isSent && words)
        this.#amend(
          ({ message }) => message.id === messageId,
          () => true,
          words,
        );
      if (isSent) this.#pending.delete(messageId);
      else this.#pending.set(messageId, { isSent, words });
      transcribed?.resolve();
      for (const [id, next] of [...this.#pending].filter(([, { isSent }]) => !isSent)) {
        if (next.words === undefined || this.#isEnded) break;
        this.#pending.delete(id);
        if (next.words) await this.#options.send(id, next.words);
      }
    });
  }

  async allTranscribed(): Promise<void> {
    const sent = [...this.#pending.values()].flatMap(({ isSent, transcribed }) =>
      isSent ? (transcribed?.promise ?? []) : [],
    );
    if (sent.length > 0) await withDeadline({ ms: transcriptWaitMs }, () => Promise.all(sent)).catch(() => {});
  }

  /** Starts no more turns. It resolves once the messages that were sent have their words. */
  async end(): Promise<void> {
    this.#isEnded = true;
    await this.#steps;
    await this.allTranscribed();
  }

  /** For a line that has closed. */
  giveUpTranscripts(): void {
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
