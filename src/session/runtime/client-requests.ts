import { authorize } from "../../access/policy.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import type { Ack } from "../../protocol/index.ts";
import { stringifyInPieces } from "../../protocol/json-reader.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { streamOf } from "../../support/bytes.ts";
import { callSession } from "../call-session.ts";
import { type ClientBody, withJsonBody } from "../client-body.ts";
import type { ChatRuntime } from "./chat-runtime.ts";
import type { Operation } from "./operations.ts";

/** A client's request as the Worker passes it on: with its body unread. */
export interface ClientRequest {
  body: ClientBody;
  /** Random, and the same when the Worker sends the request again. It stands in for the ids that the client left out. */
  requestId: string;
  /** Set if the body names the chat. The Worker has then only guessed which it is, from the body's start. */
  isChatInBody?: boolean;
}

export interface DecodedRequest {
  chatId?: string;
  command: ParsedCommand;
}

/** The id of the chat that a request begins if it names none. */
export function newChatIdFor(requestId: string): string {
  return `chat_${requestId}`;
}

/** Reads the body and carries out its command. If that is for another chat, it gives that chat's response instead. */
export async function executeRequest(
  runtime: ChatRuntime,
  caller: Caller,
  operation: Operation & ClientRequest,
  decode: (body: unknown) => DecodedRequest,
): Promise<Ack | Response> {
  const { body, requestId, isChatInBody } = operation;
  const outcome = await withJsonBody(body, runtime.chat.limits, async (value) => {
    const { chatId = newChatIdFor(requestId), command } = decode(value);
    if (isChatInBody && chatId !== caller.chatId) return { chatId, value };
    return { ...(await runtime.execute(caller, withIds(command, requestId))), id: command.id };
  });
  if ("status" in outcome) return outcome as Ack;
  if (caller.share) authorize(caller, "use-account");
  const content = streamOf(stringifyInPieces(outcome.value));
  const relayed = { ...operation, isChatInBody: false, body: { ...body, content } };
  return callSession(runtime.chat.env, { ...caller, chatId: outcome.chatId }, relayed);
}

/** A new message's id has a receipt anyway, so only the other commands pay a row for being repeatable. */
function withIds(command: ParsedCommand, requestId: string): ParsedCommand {
  if (command.id !== undefined || command.type === "answers") return command;
  if (command.type !== "send" && command.type !== "add-message") return { ...command, id: `cmd_${requestId}` };
  if (command.type === "send" && command.reuse) return { ...command, id: `cmd_${requestId}` };
  return { ...command, message: { ...command.message, id: command.message.id ?? `msg_${requestId}` } };
}
