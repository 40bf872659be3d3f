import { isAllowed } from "../../access/policy.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import type { Permissions } from "../../protocol/events.ts";
import { parseCommand } from "../../protocol/parse-command.ts";
import { limitsOf } from "../../support/server-settings.ts";
import type { Chat } from "../chat.ts";
import { tasksOf } from "../runs/tasks.ts";
import { type WaitingApproval, waitingApprovals } from "../runs/waits.ts";
import { newestPage } from "../transports/views.ts";
import { checkAnswer } from "./answer.ts";
import { authorizeCommand } from "./authorize-command.ts";

const samples = [
  { type: "send", message: "Sample" },
  { type: "stop" },
  { type: "retry" },
  { type: "resume" },
  { type: "regenerate" },
  { type: "select-branch", messageId: "sample" },
  { type: "feedback", messageId: "sample", rating: null },
  { type: "leave-contact", email: "sample@example.com" },
];

/** Asks the very checks that a command would meet, so that a client offers nothing that would be refused. */
export async function permissionsOf(chat: Chat, caller: Caller): Promise<Permissions> {
  const may = (command: object) => {
    try {
      authorizeCommand(chat, caller, parseCommand(command, limitsOf({})));
      return true;
    } catch {
      return false;
    }
  };
  const mayAnswer = async ({ run, call }: WaitingApproval, approved: boolean) => {
    const answer = { type: "approve", approvalId: call.approval.id, approved } as const;
    const check = () => checkAnswer(chat, caller, answer, call, "refuse", run.reply);
    // A check that fails for another reason is left for the command to report.
    return (
      may(answer) &&
      check().then(
        () => true,
        (error) => error?.code !== "FORBIDDEN",
      )
    );
  };
  const commands = samples.filter(may).map(({ type }) => type);
  const taskIds = tasksOf(chat).flatMap(({ stored: { id } }) => (may({ type: "cancel-task", taskId: id }) ? id : []));
  const messageIds = isAllowed(caller, "change-message")
    ? undefined
    : [...newestPage(chat).messages, ...chat.state.queue.map((queued) => chat.loadQueued(queued).message)].flatMap(
        ({ id, role }) => (role === "user" && may({ type: "delete-message", messageId: id }) ? id : []),
      );
  const approvals = await Promise.all(
    waitingApprovals(chat).map(async (waiting) => [
      waiting.call.approval.id,
      { approve: await mayAnswer(waiting, true), deny: await mayAnswer(waiting, false) },
    ]),
  );
  return { commands, messageIds, taskIds, approvals: Object.fromEntries(approvals) };
}
