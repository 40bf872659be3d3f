import type { Caller } from "../../../agent/record/internal-event.ts";
import { invalid } from "../../../protocol/errors.ts";
import { parseRunId, type RunRef } from "../../../protocol/ids.ts";
import { decodeChatRequest } from "../../../protocol/parse-chat-request.ts";
import type { StockFrame } from "../../../protocol/parse-frame.ts";
import type { Chat } from "../../chat.ts";
import { jsonOf } from "../../store/event-feed.ts";
import { followReply } from "../follow-reply.ts";
import { sendText } from "../send-text.ts";
import type { Execute } from "../sockets.ts";
import { toAiSdkChunks } from "./encode-chunks.ts";

const maxRequests = 100;

/** Speaks the frames of the AI SDK's `WebSocketChatTransport`: each request reads one response. */
export class AiSdkSocketRequests {
  readonly #chat: Chat;
  readonly #execute: Execute;
  /** How to detach each open request, by socket and request id. */
  readonly #open = new Map<WebSocket, Map<string, () => void>>();

  constructor(chat: Chat, execute: Execute) {
    this.#chat = chat;
    this.#execute = execute;
  }

  async receive(socket: WebSocket, caller: Caller, frame: StockFrame): Promise<void> {
    const { requestId } = frame;
    const requests = this.#open.get(socket) ?? new Map<string, () => void>();
    this.#open.set(socket, requests);
    // An abort only detaches: React sends one whenever a component unmounts.
    requests.get(requestId)?.();
    requests.delete(requestId);
    if (frame.type === "abort") return;
    if (requests.size >= maxRequests) throw invalid(`A socket can have ${maxRequests} open requests at most.`);

    // The request is registered before its command runs, so that an abort meanwhile is noticed.
    let isWanted = true;
    requests.set(requestId, () => {
      isWanted = false;
    });
    const run = await this.#findRun(caller, frame).finally(() => requests.delete(requestId));
    if (!isWanted) return;
    const send = (fields: string) => sendText(socket, `{"requestId":${JSON.stringify(requestId)},${fields}}`);
    if (!run) return void send('"type":"no-active"');

    send('"type":"start"');
    let sequence = 0;
    let hasEnded = false;
    const { detach } = followReply(this.#chat, run, run.after ? { after: run.after } : "whole", {
      write: (batch) => {
        for (const { event } of toAiSdkChunks(this.#chat, run, batch))
          send(`"type":"chunk","sequence":${sequence++},"chunk":${jsonOf(event)}`);
      },
      end() {
        hasEnded = true;
        requests.delete(requestId);
        send('"type":"end"');
      },
    });
    if (!hasEnded) requests.set(requestId, detach);
  }

  forget(socket: WebSocket): void {
    const requests = this.#open.get(socket);
    for (const detach of requests?.values() ?? []) detach();
    requests?.clear();
    this.#open.delete(socket);
  }

  async #findRun(caller: Caller, frame: StockFrame): Promise<RunRef | undefined> {
    const { state, reply } = this.#chat;
    if (frame.type !== "send") return state.status === "running" && reply ? { replyId: reply.message.id } : undefined;
    const { messages, trigger, messageId, body } = frame;
    const { command } = decodeChatRequest({ ...body, messages, trigger, messageId }, this.#chat.limits);
    const { runId } = await this.#execute(caller, command);
    return parseRunId(runId ?? caller.chatId).run;
  }
}
