import type { Caller } from "../../agent/record/internal-event.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { ownKeyOf } from "../../user/client/own-key.ts";
import { reserveChatSlot } from "../../user/client/quotas.ts";
import type { Chat } from "../chat.ts";
import { checkRate } from "./rate.ts";

type Kind = ParsedCommand["type"] | "voice" | "one-turn";

const startsModel = new Set<Kind>(["send", "edit", "regenerate", "resume", "retry", "voice", "one-turn"]);
const startsChat = new Set<Kind>(["send", "add-message", "voice"]);
// A run waits for these or is ended by them, so refusing one would only leave it hanging.
const exemptFromQuotas = new Set<Kind>([
  "stop",
  "interrupt",
  "approve",
  "tool-result",
  "answers",
  "claim",
  "cancel-task",
]);

/** Refuses a command that its caller has no rate, budget or room left for. */
export async function enforceQuotas(chat: Chat, caller: Caller, kind: Kind): Promise<void> {
  const { env } = chat;
  const { user, owner, chatId, client, staff } = caller;
  if (exemptFromQuotas.has(kind) || staff) return;
  const checkBudget = () =>
    chat
      .meterOf(user)
      .check()
      .catch(async (error) => {
        if (kind === "one-turn" || !chat.takesOwnKeys || !(await ownKeyOf(env, user))) throw error;
      });
  await Promise.all([
    client && checkRate(env, "turns", client.rateKey),
    startsModel.has(kind) && !chat.isHeld && checkBudget(),
    ...(startsModel.has(kind) || startsChat.has(kind) ? chat.hooks.all("admitTurn").map((admit) => admit(caller)) : []),
  ]);
  if (chat.isEmpty && startsChat.has(kind)) await reserveChatSlot(env, owner, chatId);
}
