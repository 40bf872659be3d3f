import { kindOf } from "../../agent/record/call-kind.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Ack } from "../../protocol/events.ts";
import { type ChatAddress, identityOf, isSameUser } from "../../protocol/messages.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { userStoreOf } from "../../user/client/stores.ts";
import { askSession } from "../call-session.ts";
import type { Chat } from "../chat.ts";
import { openRunsOf } from "../runs/waits.ts";

export async function forwardingAddressesOf({ env }: Chat, { owner, chatId }: Caller): Promise<ChatAddress[]> {
  return userStoreOf(env, owner).profile.forwardingAddressesOf(chatId);
}

/**
 * The server may still know a chat by the guest who had it, and its command then follows the chat. A tab that stayed open
 * may have begun a new chat under the old id, so the command goes to the first of them that has no conflict with it.
 */
export async function executeOrForward(
  chat: Chat,
  caller: Caller,
  command: ParsedCommand,
  execute: () => Promise<Ack>,
): Promise<Ack> {
  // Any unfinished run would keep an event, whether or not it will ever wait for it.
  const isForMovedChat = chat.isEmpty || (command.type === "event" && !waitsForEvent(chat, command.name));
  const forward = () => forwardCommand(chat, caller, command);
  return (await firstWithoutConflict(isForMovedChat ? [forward, execute] : [execute, forward])) as Ack;
}

/** Undefined if no chat has moved from here. */
async function forwardCommand(chat: Chat, caller: Caller, command: ParsedCommand): Promise<Ack | undefined> {
  const addresses = await forwardingAddressesOf(chat, caller);
  if (new Set(addresses.map(({ owner }) => identityOf(owner))).size > 1) {
    const text =
      'Several people have taken over a chat with this id from this guest. Use the address in the event "chat.moved".';
    throw new PerdureError("NOT_FOUND", text);
  }
  return firstWithoutConflict(
    addresses.map(({ owner, chatId }) => () => {
      const user = isSameUser(caller.user, caller.owner) ? { ...owner, claims: {} } : caller.user;
      return askSession<Ack>(chat.env, { ...caller, owner, chatId, user }, { op: "command", command, answer: "ack" });
    }),
  );
}

async function firstWithoutConflict(attempts: (() => Promise<Ack | undefined>)[]): Promise<Ack | undefined> {
  let firstConflict: PerdureError | undefined;
  for (const attempt of attempts) {
    try {
      const ack = await attempt();
      if (ack) return ack;
    } catch (error) {
      if (!(error instanceof PerdureError && error.code === "CONFLICT")) throw error;
      firstConflict ??= error;
    }
  }
  if (firstConflict) throw firstConflict;
  return undefined;
}

function waitsForEvent(chat: Chat, name: string): boolean {
  return openRunsOf(chat)
    .flatMap((run) => run.calls)
    .map(kindOf)
    .some((kind) => kind.type === "event" && kind.name === name);
}
