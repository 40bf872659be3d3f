import type { ChatHandle, Plugin, RunRef } from "../../plugin-api/index.ts";
import {
  clientRequestOf,
  conflict,
  defineOperation,
  forwardToChat,
  guessChatId,
  isToolPart,
  newChatIdFor,
  newId,
  noRun,
  parseRunId,
  readInteger,
  sharedChatIdOf,
} from "../../plugin-api/index.ts";
import { agUiAdapter } from "./adapter.ts";
import { type AgUiRequest, decodeRunInput } from "./decode.ts";
import { toAgUiMessages } from "./messages.ts";

/**
 * AG-UI at `POST /api/ag-ui`, for CopilotKit, assistant-ui, TanStack AI and any `HttpAgent`.
 *
 * @example
 * createServer({ agents, plugins: [agUi()] });
 */
export function agUi(): Plugin {
  return {
    operations: [startRun, connect],
    routes(app, { identify }) {
      app.use("/api/ag-ui/*", identify);
      app.post("/api/ag-ui", async (c) => {
        const { head, ...request } = await clientRequestOf(c);
        const chatId = sharedChatIdOf(c) ?? guessChatId(head, ["threadId"]) ?? newChatIdFor(request.requestId);
        return forwardToChat(
          c,
          startRun({ agent: c.req.query("agent")?.slice(0, 200) }, { ...request, isChatInBody: true }),
          chatId,
        );
      });
      app.get("/api/ag-ui/:id", (c) => {
        const { chatId, run } = parseRunId(c.req.param("id"));
        const after = readInteger("Last-Event-ID", c.req.header("last-event-id"), 0);
        return forwardToChat(
          c,
          connect({ runId: c.req.query("runId")?.slice(0, 256) ?? newId("run"), run, after }),
          chatId,
        );
      });
    },
  };
}

const startRun = defineOperation(
  "ag-ui-run",
  "command",
  async (chat, caller, { agent }: { agent?: string }, request) => {
    // AG-UI sends its state with every run, whether the agent takes one or not.
    const takesState = chat.isEmpty && chat.staticAgent(agent)?.stateFromRequest === true;
    let input!: Omit<AgUiRequest, "command">;
    const ack = await chat.executeRequest(caller, request, (body) => {
      const { command, ...rest } = decodeRunInput(body, agent, takesState, chat.limits);
      input = rest;
      if (command.type === "answers" && rest.chatId === caller.chatId) checkInterrupts(chat, rest);
      return { chatId: rest.chatId, command };
    });
    if (ack instanceof Response) return ack;
    const run = parseRunId(ack.runId ?? caller.chatId).run ?? noRun;
    const ownResults = run.after
      ? input.answers.flatMap((answer) => (answer.type === "tool-result" ? answer.toolCallId : []))
      : [];
    const needsSnapshot = run.after === undefined && !followsOn(chat, run, input.previousId);
    return chat.stream(
      caller,
      run,
      run.after ?? 0,
      agUiAdapter(chat, run, { threadId: caller.chatId, runId: input.runId, needsSnapshot, ownResults }),
    );
  },
);

/** A repeat of an answer is no fault, but an interrupt that the reply never had is. */
function checkInterrupts(chat: ChatHandle, { answers }: Pick<AgUiRequest, "answers">): void {
  const known =
    chat
      .message()
      ?.message.parts.filter(isToolPart)
      .map((call) => call.approval?.id) ?? [];
  if (answers.some((answer) => answer.type === "approve" && !known.includes(answer.approvalId)))
    throw conflict("No call waits for this interrupt: the conversation has gone on.");
}

/** Whether the client's history ends where the server's did before the new message. */
function followsOn(chat: ChatHandle, run: RunRef, previousId?: string): boolean {
  const reply = chat.replyOf(run);
  const [, before] = reply ? chat.history(reply).take(2) : [];
  return reply !== undefined && (before && toAgUiMessages(before).at(-1)?.id) === previousId;
}

/** With `run` and `after`, it goes on with a stream that broke. */
const connect = defineOperation(
  "ag-ui-connect",
  "read",
  (chat, caller, { runId, run, after }: { runId: string; run?: RunRef; after?: number }) => {
    chat.checkRoomForStream();
    const stream = { threadId: caller.chatId, runId, needsSnapshot: true };
    if (run && after !== undefined)
      return chat.stream(caller, run, after, agUiAdapter(chat, run, { ...stream, resumesAfter: after }));
    // The newest reply is in the snapshot as far as it is whole. One that is being written is told from its start.
    const [last, { status, cursor }] = [chat.message()?.message, chat.totals];
    const latest =
      last?.role === "assistant" ? { replyId: last.id, after: status === "running" ? undefined : cursor } : noRun;
    return chat.stream(caller, latest, latest.after ?? 0, agUiAdapter(chat, latest, stream));
  },
);
