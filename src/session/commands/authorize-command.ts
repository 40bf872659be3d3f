import type { Action, Target } from "../../access/policy.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { isRequestedBy } from "../../agent/record/message-record.ts";
import type { PluginCommand } from "../../plugin-api/plugin.ts";
import { identityOf, isSameUser, type User } from "../../protocol/messages.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { checkAccess } from "../check-access.ts";
import { tasksOf } from "../runs/tasks.ts";
import { findQueued, findQueuedRun } from "./plan.ts";

export function pluginCommandOf({ plugins }: Chat, name: string): PluginCommand<unknown> | undefined {
  return plugins.find(({ commands = {} }) => Object.hasOwn(commands, name))?.commands?.[name];
}

export function authorizeCommand(chat: Chat, caller: Caller, command: ParsedCommand): void {
  checkAccess(chat, caller, ...accessNeededFor(chat, caller, command));
}

/** Each command's action in the policy. An approval or a client's result is checked further with its call. */
function accessNeededFor(chat: Chat, { user, staff }: Caller, command: ParsedCommand): [Action, Target?] {
  const continueRun = (): [Action, Target] => ["continue-run", { isOwn: isRequestedBy(chat.reply, user) }];
  switch (command.type) {
    case "approve":
      return ["command"];
    case "event":
      return ["send-event"];
    case "add-message":
      return [command.role === "assistant" ? "add-reply" : "write"];
    case "edit":
    case "delete-message":
      if (command.type === "delete-message" && isStaffReply(chat, command.messageId)) return ["delete-staff-reply"];
      // A getter, so that the message is looked up only for a role that the answer matters for.
      return [
        "change-message",
        {
          get isOwn() {
            return isSentBy(chat, command.messageId, user);
          },
        },
      ];
    case "stop": {
      const queued = findQueuedRun(chat, command.runId);
      return queued ? ["change-message", { isOwn: isSameUser(chat.requestOf(queued).caller.user, user) }] : ["stop"];
    }
    case "cancel-task": {
      const task = tasksOf(chat).find(({ stored }) => stored.id === command.taskId);
      return ["cancel-task", { isOwn: isRequestedBy(task?.reply, user) }];
    }
    case "leave-contact":
      return ["leave-contact"];
    case "take-over":
    case "hand-back":
    case "reply":
    case "note":
      return ["serve"];
    case "plugin":
      return [pluginCommandOf(chat, command.name)?.action ?? "serve"];
    case "interrupt":
      return continueRun();
    case "resume":
      return command.checkpointId === undefined ? continueRun() : ["write"];
    case "retry":
      if (staff && !command.message) return ["retry-for-requester"];
      return command.from === "checkpoint" ? continueRun() : ["write"];
    case "send":
    case "answers":
    case "tool-result":
    case "claim":
    case "regenerate":
    case "select-branch":
    case "feedback":
      return ["write"];
  }
}

function isStaffReply(chat: Chat, messageId: string): boolean {
  const queued = findQueued(chat, messageId);
  const node = queued ? undefined : chat.branch.find(messageId, chat.state.head);
  const record = queued ? chat.loadQueued(queued) : node && chat.load(node);
  return record?.origin.by === "staff";
}

function isSentBy(chat: Chat, messageId: string, user: User): boolean {
  const queued = findQueued(chat, messageId);
  if (queued) return isSameUser(chat.requestOf(queued).caller.user, user);
  const { origin, message } = chat.load(chat.findMessage(messageId));
  if (origin.by === "client" && origin.identity) return origin.identity === identityOf(user);
  // Format 1 knew a sender only by the id that is shown, and so does a message from a member's schedule.
  const { role, metadata } = message;
  return role === "user" && metadata?.author?.id === user.id && !metadata.author.isOwner;
}
