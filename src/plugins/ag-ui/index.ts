import { findStaticAgent } from "../../agent/define/find-agent.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { clientRequestOf, guessChatId } from "../../http/client-request.ts";
import { forwardToChat } from "../../http/forward-to-chat.ts";
import { identifying, sharedChatIdOf } from "../../http/identify.ts";
import { readInteger } from "../../http/input.ts";
import { guardJurisdiction } from "../../http/jurisdiction-guard.ts";
import type { Plugin } from "../../http/plugin.ts";
import { conflict } from "../../protocol/errors.ts";
import type { RunRef } from "../../protocol/ids.ts";
import { newId, noRun, parseRunId } from "../../protocol/ids.ts";
import { isToolPart } from "../../protocol/messages.ts";
import type { Chat } from "../../session/chat.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import type { ClientRequest } from "../../session/runtime/client-requests.ts";
import { executeRequest, newChatIdFor } from "../../session/runtime/client-requests.ts";
import type { Operations } from "../../session/runtime/operations.ts";
import { findReply } from "../../session/transports/follow-reply.ts";
import { checkRoomForStream, streamResponse } from "../../session/transports/responses.ts";
import { agUiAdapter } from "./adapter.ts";
import { type AgUiRequest, decodeRunInput } from "./decode.ts";
import { toAgUiMessages } from "./messages.ts";

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    "ag-ui-run": ClientRequest & { agent?: string };
    /** With `run` and `after`, it goes on with a stream that broke. */
    "ag-ui-connect": { runId: string; run?: RunRef; after?: number };
  }
}

/**
 * AG-UI at `POST /api/ag-ui`, for CopilotKit, assistant-ui, TanStack AI and any `HttpAgent`.
 *
 * @example
 * createServer({ agents, plugins: [agUi()] });
 */
export function agUi(): Plugin {
  return {
    routes(app, { authenticate }) {
      app.use("/api/ag-ui/*", identifying(authenticate, true), guardJurisdiction);
      app.post("/api/ag-ui", async (c) => {
        const { head, ...request } = await clientRequestOf(c);
        const chatId = sharedChatIdOf(c) ?? guessChatId(head, ["threadId"]) ?? newChatIdFor(request.requestId);
        return forwardToChat(
          c,
          { op: "ag-ui-run", ...request, isChatInBody: true, agent: c.req.query("agent")?.slice(0, 200) },
          chatId,
        );
      });
      app.get("/api/ag-ui/:id", (c) => {
        const { chatId, run } = parseRunId(c.req.param("id"));
        const after = readInteger("Last-Event-ID", c.req.header("last-event-id"), 0);
        return forwardToChat(
          c,
          { op: "ag-ui-connect", runId: c.req.query("runId")?.slice(0, 256) ?? newId("run"), run, after },
          chatId,
        );
      });
    },
    chat: (chat) => ({
      operations: {
        "ag-ui-run": { action: "command", perform: startRun },
        "ag-ui-connect": { action: "read", perform: (_, caller, query) => connect(chat, caller, query) },
      },
    }),
  };
}

async function startRun(runtime: ChatRuntime, caller: Caller, request: Operations["ag-ui-run"]): Promise<Response> {
  // AG-UI sends its state with every run, whether the agent takes one or not.
  const takesState =
    runtime.chat.isEmpty && findStaticAgent(runtime.chat.agents, request.agent)?.stateFromRequest === true;
  let input!: Omit<AgUiRequest, "command">;
  const ack = await executeRequest(runtime, caller, { ...request, op: "ag-ui-run" }, (body) => {
    const { command, ...rest } = decodeRunInput(body, request.agent, takesState);
    input = rest;
    if (command.type === "answers" && rest.chatId === caller.chatId) checkInterrupts(runtime.chat, rest);
    return { chatId: rest.chatId, command };
  });
  if (ack instanceof Response) return ack;
  const { chat } = runtime;
  const run = parseRunId(ack.runId ?? caller.chatId).run ?? noRun;
  const ownResults = input.answers.flatMap((answer) => (answer.type === "tool-result" ? answer.toolCallId : []));
  const needsSnapshot = run.after === undefined && !followsOn(chat, run, input.previousId);
  const adapter = agUiAdapter({
    threadId: caller.chatId,
    runId: input.runId,
    needsSnapshot,
    ownResults: run.after ? ownResults : [],
  });
  return streamResponse(chat, caller, run, { after: run.after ?? 0 }, adapter);
}

/** A repeat of an answer is no fault, but an interrupt that the reply never had is. */
function checkInterrupts({ reply }: Chat, { answers }: Pick<AgUiRequest, "answers">): void {
  const known = reply?.message.parts.filter(isToolPart).map((call) => call.approval?.id) ?? [];
  if (answers.some((answer) => answer.type === "approve" && !known.includes(answer.approvalId)))
    throw conflict("No call waits for this interrupt: the conversation has gone on.");
}

/** Whether the client's history ends where the server's did before the new message. */
function followsOn(chat: Chat, run: RunRef, previousId?: string): boolean {
  const node = findReply(chat, run);
  const before = node && chat.tree.get(chat.tree.get(node.parent)?.parent ?? 0);
  if (!node || !before) return node !== undefined && previousId === undefined;
  return toAgUiMessages(chat.load(before).message).at(-1)?.id === previousId;
}

function connect(chat: Chat, caller: Caller, { runId, run, after }: Operations["ag-ui-connect"]): Response {
  checkRoomForStream(chat);
  const stream = { threadId: caller.chatId, runId, needsSnapshot: true };
  if (run && after !== undefined)
    return streamResponse(chat, caller, run, { after }, agUiAdapter({ ...stream, resumesAfter: after }));
  // The newest reply is in the snapshot as far as it is whole. One that is being written is told from its start.
  const { reply, state, feed } = chat;
  const latest = reply
    ? { replyId: reply.message.id, after: state.status === "running" ? undefined : feed.cursor }
    : noRun;
  return streamResponse(chat, caller, latest, { after: latest.after ?? 0 }, agUiAdapter(stream));
}
