import { lookUpAgent } from "../../agent/define/find-agent.ts";
import { type MessageRecord, requestOf } from "../../agent/record/message-record.ts";
import { generateTitle } from "../../features/titles/index.ts";
import { type ChatMessage, textOf } from "../../protocol/messages.ts";
import { logError } from "../../support/redact.ts";
import type { ChatReport } from "../../user/client/user-store-api.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";
import type { Chat } from "../chat.ts";
import { isUnfinished } from "../runtime/turns.ts";

// A store that stays broken must not keep every chat awake. The chat's next change tries again.
const mostFailures = 20;
const searchableMessages = 1000;
const searchableChars = 20_000;

/** Keeps the owner's store in step with the chat, in order, and never in the way of a reply. */
export class Listing {
  readonly #chat: Chat;
  #sent: string;
  #confirmed: string;
  #updates: Promise<unknown> = Promise.resolve();
  #hasAskedTitle = false;
  #failures = 0;

  constructor(chat: Chat) {
    this.#chat = chat;
    this.#sent = this.#confirmed = this.#key();
  }

  /** While it is behind, the watchdog's alarm stays set, and so a crash or a failure only delays the update. */
  get isBehind(): boolean {
    return this.#chat.state.home !== undefined && this.#confirmed !== this.#key() && this.#failures < mostFailures;
  }

  /** For a chat that its alarm has woken, and that cannot know what its last life got through. */
  distrust(): void {
    this.#sent = this.#confirmed = "";
  }

  /** Resolves when the store has all that has happened so far, or has failed to take it. */
  update(): Promise<unknown> {
    const { state, env } = this.#chat;
    const { home } = state;
    const key = this.#key();
    if (!home || key === this.#sent) return this.#updates;
    this.#sent = key;
    const report = this.#report(home.chatId, false);
    this.#updates = this.#updates
      .then(async () => {
        const store = await userStoreOf(env, home.owner);
        const { needsWhole, isNamed } = await store.putChat(home.owner, report);
        if (needsWhole && key === this.#sent) await store.putChat(home.owner, this.#report(home.chatId, true));
        this.#confirmed = key;
        this.#failures = 0;
        if (!isNamed && report.status === "completed") this.#chat.waitUntil(this.#name());
      })
      .catch((error) => {
        logError("The chat list was not updated", error, env);
        this.#failures++;
        // The watchdog's next beat tries again.
        if (key === this.#sent) this.#sent = "";
      });
    return this.#updates;
  }

  #key(): string {
    const { status, head, revision } = this.#chat.state;
    return `${status} ${head} ${revision}`;
  }

  #report(id: string, isWhole: boolean): ChatReport {
    const chat = this.#chat;
    const { status, usage, revision = 0, head } = chat.state;
    const first = chat.tree.firstAfter(0, "user");
    const nodes = Iterator.from(chat.tree.path(head)).take(isWhole ? searchableMessages : isUnfinished(status) ? 0 : 2);
    const texts = nodes
      .map((node) => ({ key: node.key, text: textOf(chat.load(node).message).slice(0, searchableChars) }))
      .toArray();
    // A question and its reply share a row.
    const turns =
      isWhole || texts.length === 0 ? texts : [{ key: head, text: texts.map(({ text }) => text).join("\n") }];
    return {
      id,
      status,
      usage,
      revision,
      turns,
      isWhole,
      updatedAt: chat.journal.lastWriteAt(),
      activeAt: chat.state.activeAt ?? 0,
      title: first ? titleOf(chat.load(first).message) : "",
    };
  }

  async #name(): Promise<void> {
    const { reply, env, agents, tree } = this.#chat;
    const before = reply && tree.get(tree.get(reply.key)?.parent ?? 0);
    if (this.#hasAskedTitle || !before || reply.message.metadata?.status !== "completed") return;
    const question: MessageRecord = this.#chat.load(before);
    const { caller, options } = requestOf(reply);
    try {
      const agent = await lookUpAgent(agents, options.agent, { ...caller, env });
      if (!agent?.titles || question.verdict?.block !== undefined) return;
      this.#hasAskedTitle = true;
      const made = await generateTitle(agent, env, question, reply, this.#chat.meterOf(caller.user));
      if (!made) return;
      const store = await userStoreOf(env, caller.owner);
      if (await store.renameChat(caller.chatId, made.title, true)) await store.addUsage(made.usage);
    } catch (error) {
      logError("A title was not made", error, env);
    }
  }
}

function titleOf(message: ChatMessage): string {
  const text = textOf(message) || (message.parts.find((part) => part.type === "file")?.filename ?? "");
  const line = text.slice(0, 1000).replace(/\s+/g, " ").trim();
  return (line.length > 80 ? `${line.slice(0, 79).replace(/\s+\S*$/, "")}…` : line).toWellFormed();
}
