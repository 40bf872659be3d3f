import { type Context, createContext } from "preact";
import { useContext, useEffect, useMemo, useState } from "preact/hooks";
import { chatPath, requestJson } from "../../src/client/api.ts";
import type { ChatConnection, ChatState } from "../../src/client/connection.ts";
import type { Permissions } from "../../src/protocol/index.ts";
import { isToolPart } from "../../src/protocol/messages.ts";
import type { ChatController } from "./chat-controller.ts";

/** What to offer the person. It is a context of its own, so that a change redraws memoised messages. */
export interface Offers {
  may(command: string): boolean;
  mayEdit(messageId: string): boolean;
  mayRemove(messageId: string): boolean;
  mayCancel(taskId: string): boolean;
  /** Whether no tab has carried out this call's approved action. */
  wasMissed(toolCallId: string): boolean;
  /** Undefined until the server has said. */
  answersFor(approvalId: string): Permissions["approvals"][string] | undefined;
}

export const OffersContext: Context<Offers> = createContext(undefined as unknown as Offers);

export function useOffers(): Offers {
  return useContext(OffersContext);
}

function waitingApprovalIds({ messages, tasks = [] }: ChatState): string[] {
  return [...messages.slice(-1), ...tasks]
    .flatMap(({ parts }) => parts.filter(isToolPart))
    .flatMap((call) => (call.state === "approval-requested" ? call.approval.id : []));
}

/**
 * Asks the server what the access policy allows. An owner who is alone in their chat may do everything but answer
 * some approvals, so most turns need no request.
 */
export function usePermissions(controller: ChatController, isOwner: boolean): Offers {
  const { connection } = controller;
  const state = connection?.state;
  const [answer, setAnswer] = useState<{ connection?: ChatConnection; permissions?: Permissions }>({});
  const approvalIds = state ? waitingApprovalIds(state) : [];
  const isAlone = isOwner && state?.messages.at(-2)?.metadata?.author?.isOwner !== false;
  const mustAsk = state?.connection === "open" && (!isAlone || approvalIds.length > 0);
  const situation = [state?.status, state?.messages.at(-1)?.id, state?.queue.length, state?.tasks?.length, approvalIds];

  useEffect(() => {
    if (!mustAsk || !connection) return;
    const request = new AbortController();
    requestJson<Permissions>(controller.clientOptions, chatPath(connection.chatId, "/permissions"), request).then(
      (permissions) => setAnswer({ connection, permissions }),
      // The server checks each command anyway, so a person is better off with every button than with none.
      () => request.signal.aborted || setAnswer({ connection }),
    );
    return () => request.abort();
  }, [connection, mustAsk, String(situation)]);

  const isHeld = (state?.mode ?? "agent") !== "agent";
  const isAnswered = answer.connection === connection;
  const known = isAnswered ? answer.permissions : undefined;
  return useMemo(() => {
    const allowsAll = isAlone || (isAnswered && !known);
    const mayRemove = (id: string) => allowsAll || (!!known && (known.messageIds?.includes(id) ?? true));
    return {
      may: (command) =>
        !(isHeld && /regenerate|retry|resume/.test(command)) && (allowsAll || !!known?.commands.includes(command)),
      mayEdit: (id) => !isHeld && mayRemove(id),
      mayRemove,
      mayCancel: (id) => isOwner || allowsAll || !!known?.taskIds.includes(id),
      wasMissed: (id) => !!state?.missedActions?.includes(id),
      answersFor: (id) => (isAnswered && !known ? { approve: true, deny: true } : known?.approvals[id]),
    };
  }, [isAlone, isHeld, isAnswered, JSON.stringify(known), state?.missedActions]);
}
