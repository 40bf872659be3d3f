import type { Chat } from "../../../session/chat.ts";
import type { ChatHooks } from "../../../session/chat-feature.ts";
import type { Consumer } from "../../../session/outbox/queue-receiver.ts";
import { deliveryTimeoutMs } from "../../../session/outbox/queue-receiver.ts";
import { never } from "../../../support/deadlines.ts";
import { logError } from "../../../support/log.ts";
import { withDeadline } from "../../../support/wait.ts";
import type { ChatAddress } from "../../../user/client/user-store-api.ts";
import { userStoreOf } from "../../../user/client/user-store-of.ts";
import { modeOf } from "../handover/state.ts";
import { closeGap, noteGaps } from "./gaps.ts";
import { needsOf, reportOf } from "./report-of.ts";
import { shardOf } from "./shards.ts";
import type { Counts } from "./summary.ts";
import { count, countEvent, countsOf, forgetRating, hasTally, tallyOf } from "./tally.ts";

declare module "../../../session/runtime/operations.ts" {
  interface Operations {
    /** Has the chat report to the index now. */
    report: { name?: string };
    "close-gap": { id: string };
  }
}

const queue = "chat-index";
// A turn that ends sooner is reported only once.
const firstRunningReportMs = 500;
const runningReportMs = 5000;

type QueuedReport = { type: "report" } | { type: "remove"; address: ChatAddress; generation: number; counts: Counts };

async function sendReport(chat: Chat, method: "put" | "putRunning" = "put"): Promise<void> {
  if (chat.isEmpty || !chat.state.home) return;
  const report = reportOf(chat);
  const [shard, id] = await shardOf(chat.env, report.chat);
  await shard[method](id, report);
}

/** Takes what needs a row in the outbox: a report that has failed once, and a chat's removal. */
export function indexConsumer(chat: () => Chat): Consumer<QueuedReport> {
  return {
    name: queue,
    async deliver(item) {
      if (item.type === "report") return sendReport(chat());
      const [shard, id] = await shardOf(chat().env, item.address);
      await shard.remove(id, item.generation, item.counts);
    },
  };
}

/** Keeps the index in step with one chat. It is told when a run ends or pauses, and when the chat's needs change. */
export function reportingHooks(chat: Chat): Partial<ChatHooks> {
  const enqueueReport = (item: QueuedReport) => chat.outbox.add(queue, JSON.stringify(item));
  const logFailure = (error: unknown) => logError("The index of chats was not updated", error, chat.logScope);
  const attentionOf = () => `${modeOf(chat)} ${needsOf(chat)} ${chat.state.handover?.staff?.name}`;
  const isNewToIndex = !chat.isEmpty && !hasTally(chat);
  // The counting starts from the chat as it wakes, before a recovered run adds to it.
  if (isNewToIndex && chat.state.home) tallyOf(chat);
  let attention = attentionOf();
  let mode = modeOf(chat);
  let version: string | undefined;
  let isDue = false;
  let isErased = false;
  let runningTimer: ReturnType<typeof setTimeout> | undefined;

  function reportWhileRunning(ms: number): void {
    runningTimer = setTimeout(() => {
      reportWhileRunning(runningReportMs);
      chat.waitUntil(sendReport(chat, "putRunning").catch(logFailure));
    }, ms);
  }

  function onCommit(): void {
    const { status, head, revision, queue, handover, tally } = chat.state;
    const isRunning = status === "running" && !chat.isSuspended && !isErased;
    const [attentionBefore, versionBefore] = [attention, version];
    attention = attentionOf();
    mode = modeOf(chat);
    version = JSON.stringify([status, head, revision, queue.length, handover?.contact, tally?.ratings]);
    isDue ||= attention !== attentionBefore || (!isRunning && version !== versionBefore);
    if (isRunning && runningTimer === undefined) reportWhileRunning(firstRunningReportMs);
    if (isRunning) return;
    clearTimeout(runningTimer ?? null);
    runningTimer = undefined;
  }

  let isSending = false;
  return {
    onCommit,
    receiver: {
      get dueAt() {
        return (isDue || isSending) && !isErased ? 0 : never;
      },
      markStale() {
        isDue = !chat.isEmpty;
      },
      async deliverNext() {
        [isDue, isSending] = [false, true];
        await withDeadline({ ms: deliveryTimeoutMs }, () => sendReport(chat)).catch((error) => {
          logFailure(error);
          if (!isErased && !chat.outbox.first(queue)?.body.includes('"report"')) enqueueReport({ type: "report" });
        });
        isSending = false;
      },
    },
    operations: {
      "close-gap": {
        action: "serve",
        async perform(_runtime, _caller, { id }) {
          closeGap(chat, id);
          await sendReport(chat);
        },
      },
      report: {
        action: "manage",
        async perform(_runtime, _caller, { name }) {
          if (name !== undefined && chat.state.home) tallyOf(chat).name = name;
          await sendReport(chat);
        },
      },
    },
    async onStart() {
      const { home } = chat.state;
      if (!isNewToIndex || !home) return;
      // The owner's store then has their other chats report too.
      const markSeen = userStoreOf(chat.env, home.owner).then((store) => store.markSeen());
      chat.waitUntil(Promise.all([sendReport(chat), markSeen]).catch(logFailure));
    },
    beforeChange(_, command) {
      tallyOf(chat);
      if (command.type === "take-over" && !chat.state.handover?.isOpen) count(chat, { handovers: 1 });
    },
    onEvent(event) {
      countEvent(chat, event);
      noteGaps(chat, event);
      if (event.type === "handover.requested" && mode === "agent" && modeOf(chat) === "requested")
        count(chat, { handovers: 1 });
    },
    onMessageDeleted: (key) => forgetRating(chat, key),
    onErase() {
      const { home, base } = chat.state;
      isErased = true;
      clearTimeout(runningTimer ?? null);
      if (home) enqueueReport({ type: "remove", address: home, generation: base, counts: countsOf(chat) });
    },
  };
}
