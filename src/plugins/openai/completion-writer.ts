import type { ChatMessage, Chunk, SseStream, ToolPart } from "../../plugin-api/index.ts";
import {
  conflict,
  isClientCall,
  isSettled,
  isToolPart,
  kindOf,
  lastStepOf,
  newId,
  noUsage,
  openSse,
  outputOf,
  PerdureError,
  responseOfError,
  toolNameOf,
} from "../../plugin-api/index.ts";
import type { CompletionRequest } from "./decode.ts";
import { toOpenAiError } from "./errors.ts";

/** Gives a reply as one chat completion. The format can neither take text back nor wait, so both of those are errors. */
export class CompletionWriter {
  readonly #request: CompletionRequest;
  readonly #head: { id: string; created: number; model: string };
  readonly #response = Promise.withResolvers<Response>();
  readonly #onGone: () => void;
  /** A structured answer is sent only once it has been checked. */
  readonly #isHeld: boolean;
  #sse?: SseStream;
  #hasEnded = false;
  #text = "";
  #stepStart = 0;

  constructor(request: CompletionRequest, hasOwnSchema: boolean, onGone: () => void) {
    this.#request = request;
    this.#onGone = onGone;
    this.#isHeld = !request.format.isStreamed || hasOwnSchema || request.options.responseSchema !== undefined;
    this.#head = {
      id: newId("chatcmpl").replace("_", "-"),
      created: Math.floor(Date.now() / 1000),
      model: request.options.agent,
    };
  }

  /** It waits for the first piece, so that a failure before that can have its HTTP status. */
  get response(): Promise<Response> {
    return this.#response.promise;
  }

  get canWithdraw(): boolean {
    return this.#isHeld || this.#text.length === this.#stepStart;
  }

  add(chunk: Chunk): void {
    if (chunk.type === "start-step") this.#stepStart = this.#text.length;
    if (chunk.type === "reasoning-delta" && !this.#isHeld) this.#sendDelta({ reasoning_content: chunk.delta });
    if (chunk.type === "reset-step") {
      if (!this.canWithdraw)
        this.#fail(
          new PerdureError(
            "MODEL_UNAVAILABLE",
            "The text so far was withdrawn after a fault. The chat goes on, and will have the whole reply.",
          ),
        );
      this.#text = this.#text.slice(0, this.#stepStart);
    }
    if (chunk.type !== "text-delta") return;
    const content = (this.#text && this.#text.length === this.#stepStart ? "\n\n" : "") + chunk.delta;
    this.#text += content;
    if (!this.#isHeld) this.#sendDelta({ content });
  }

  /** `reply` is missing if the message got none. */
  end(reply?: ChatMessage): void {
    const open = reply
      ? lastStepOf(reply)
          .filter(isToolPart)
          .filter((call) => !isSettled(call) && kindOf(call).type !== "sub-agent")
      : [];
    const problem = problemOf(reply, open);
    if (problem || !reply) return void this.#fail(problem ?? conflict("There is no reply."));
    const { stopReason, usage = noUsage } = reply.metadata ?? {};
    const output = outputOf(reply);
    const content = output === undefined ? this.#text : JSON.stringify(output);
    const calls = open.map((call, index) => ({
      ...{ index, id: call.toolCallId, type: "function" },
      function: { name: toolNameOf(call), arguments: JSON.stringify(call.input ?? {}) },
    }));
    const tool_calls = calls.length > 0 ? calls : undefined;
    const finish_reason = tool_calls ? "tool_calls" : (finishReasons[stopReason ?? ""] ?? "stop");
    const counted = {
      ...{ prompt_tokens: usage.inputTokens, completion_tokens: usage.outputTokens, total_tokens: usage.totalTokens },
      prompt_tokens_details: { cached_tokens: usage.cachedInputTokens },
      completion_tokens_details: { reasoning_tokens: usage.reasoningTokens },
    };
    if (!this.#request.format.isStreamed) {
      const message = { role: "assistant", content: content || (tool_calls ? null : ""), refusal: null, tool_calls };
      const choices = [{ index: 0, message, finish_reason, logprobs: null }];
      return void this.#response.resolve(
        Response.json({ ...this.#head, object: "chat.completion", choices, usage: counted }),
      );
    }
    if ((this.#isHeld && content) || tool_calls)
      this.#sendDelta({ content: this.#isHeld ? content : undefined, tool_calls });
    this.#sendDelta({}, finish_reason);
    if (this.#request.format.includesUsage) this.#send({ choices: [], usage: counted });
    this.#sse?.end("data: [DONE]\n\n");
  }

  #sendDelta(delta: object, finish_reason: string | null = null): void {
    const role = this.#sse ? undefined : "assistant";
    this.#send({ choices: [{ index: 0, delta: { role, ...delta }, finish_reason }] });
  }

  #send(fields: object): void {
    if (this.#hasEnded) return;
    if (!this.#sse) {
      this.#sse = openSse(this.#onGone);
      const headers = {
        "content-type": "text/event-stream",
        "cache-control": "no-cache",
        "content-encoding": "identity",
      };
      this.#response.resolve(new Response(this.#sse.body, { headers }));
    }
    this.#sse.write(`data: ${JSON.stringify({ ...this.#head, object: "chat.completion.chunk", ...fields })}\n\n`);
  }

  #fail(error: PerdureError): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    if (this.#sse) return void this.#sse.end(`data: ${JSON.stringify(toOpenAiError(error))}\n\n`);
    // The turn was accepted, and its tools may have run. OpenAI's clients would send it again by themselves.
    const response = responseOfError(error);
    response.headers.set("x-should-retry", "false");
    this.#response.resolve(response);
  }
}

const finishReasons: Record<string, string> = {
  max_tokens: "length",
  max_steps: "length",
  content_filter: "content_filter",
  refusal: "content_filter",
};

function problemOf(reply: ChatMessage | undefined, open: ToolPart[]): PerdureError | undefined {
  if (!reply)
    return conflict("The message is stored, but has no reply yet: a person has the chat, or an earlier reply waits.");
  const { status, error } = reply.metadata ?? {};
  if (error) return new PerdureError(error.code, error.error, error.retryAfter);
  const isForClient = (call: ToolPart) => isClientCall(call) && (!call.approval || call.approval.approved === true);
  if (status === "completed" || (status === "waiting" && open.length > 0 && open.every(isForClient))) return undefined;
  if (status !== "waiting") return conflict(`The reply was ${status} before it was complete.`);
  const advice = "In a chat named by x-chat-id, answer it in the widget or the console, and it goes on.";
  return conflict(`The reply waits for an approval, a timer or an event, which this API cannot carry. ${advice}`);
}
