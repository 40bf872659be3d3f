import type { ChatMessage, Chunk, ToolPart } from "../../plugin-api/index.ts";
import { applyChunk, isDataChunk, isSettled, isToolPart, kindOf, toolNameOf } from "../../plugin-api/index.ts";
import { isShown, messageIdOf, resultIdOf, resultTextOf, subagentOf } from "./messages.ts";

export type AgUiEvent = { type: string; [field: string]: unknown };

/** Turns a reply's chunks into AG-UI's events, each of which is opened once and closed before the run ends. */
export class EventWriter {
  readonly reply: ChatMessage = { id: "", role: "assistant", parts: [] };
  /** The calls whose results the client has. */
  readonly answered: Set<string> = new Set();
  readonly #announced = new Set<string>();
  /** By message id, how many of its parts are streaming. */
  readonly #openMessages = new Map<string, number>();
  readonly #openSubagents = new Set<string>();

  eventsFor(chunk: Chunk): AgUiEvent[] {
    if (chunk.type === "start") this.reply.id = chunk.messageId ?? this.reply.id;
    applyChunk(this.reply, chunk);
    switch (chunk.type) {
      case "text-start":
      case "reasoning-start":
        return this.#open(messageIdOf(this.reply, this.reply.parts.length - 1));
      case "text-delta":
      case "reasoning-delta": {
        const type = chunk.type === "text-delta" ? "TEXT_MESSAGE_CONTENT" : "REASONING_MESSAGE_CONTENT";
        return chunk.delta ? [{ type, messageId: messageIdOf(this.reply, Number(chunk.id)), delta: chunk.delta }] : [];
      }
      case "text-end":
      case "reasoning-end":
        return this.#close(messageIdOf(this.reply, Number(chunk.id)));
      case "reset-step":
        return this.#forgetWithdrawn();
      case "data-state-patch":
        return [{ type: "STATE_DELTA", delta: chunk.data }];
      case "source-url":
      case "source-document":
      case "file":
        return [{ type: "CUSTOM", name: chunk.type, value: chunk }];
    }
    if (isDataChunk(chunk))
      return chunk.type === "data-gap" ? [] : [{ type: "CUSTOM", name: chunk.type, value: chunk.data ?? null }];
    const call = "toolCallId" in chunk && this.#findCall(chunk.toolCallId);
    return call ? this.#eventsForCall(call) : [];
  }

  /** Closes all that is open. A sub-agent that has not ended goes on in a later run. */
  closeAll(): AgUiEvent[] {
    const subagents = [...this.#openSubagents].reverse();
    this.#openSubagents.clear();
    const suspend = (subagentRunId: string) => ({
      type: "SUBAGENT_FINISHED",
      subagentRunId,
      outcome: { type: "suspended" },
    });
    return [...this.#closeMessages(), ...subagents.map(suspend)];
  }

  #open(messageId: string): AgUiEvent[] {
    const count = this.#openMessages.get(messageId) ?? 0;
    this.#openMessages.set(messageId, count + 1);
    if (count > 0) return [];
    if (!messageId.includes(":reasoning:")) return [{ type: "TEXT_MESSAGE_START", messageId, role: "assistant" }];
    return [
      { type: "REASONING_START", messageId },
      { type: "REASONING_MESSAGE_START", messageId, role: "reasoning" },
    ];
  }

  #close(messageId: string, isForced = false): AgUiEvent[] {
    const count = this.#openMessages.get(messageId) ?? 0;
    if (count > 1 && !isForced) this.#openMessages.set(messageId, count - 1);
    else if (this.#openMessages.delete(messageId)) {
      const types = messageId.includes(":reasoning:")
        ? ["REASONING_MESSAGE_END", "REASONING_END"]
        : ["TEXT_MESSAGE_END"];
      return types.map((type) => ({ type, messageId }));
    }
    return [];
  }

  #closeMessages(): AgUiEvent[] {
    return [...this.#openMessages.keys()].flatMap((id) => this.#close(id, true));
  }

  #forgetWithdrawn(): AgUiEvent[] {
    for (const ids of [this.#announced, this.answered]) for (const id of ids) if (!this.#findCall(id)) ids.delete(id);
    return this.#closeMessages();
  }

  #findCall(toolCallId: string): ToolPart | undefined {
    return this.reply.parts.filter(isToolPart).findLast((call) => call.toolCallId === toolCallId);
  }

  /** Arguments are sent whole, once they are checked: what a model streams may yet be rewritten or refused. */
  #eventsForCall(call: ToolPart): AgUiEvent[] {
    if (!isShown(call)) return [];
    const [{ toolCallId }, subagentRunId] = [call, subagentOf(call)];
    const ids = { toolCallId, subagentRunId };
    const [isNew, hasNewResult] = [!this.#announced.has(toolCallId), isSettled(call) && !this.answered.has(toolCallId)];
    const events = isNew || hasNewResult ? this.#startSubagent(subagentRunId) : [];
    this.#announced.add(toolCallId);
    if (isNew) {
      const parentMessageId = messageIdOf(this.reply, this.reply.parts.indexOf(call));
      events.push(
        { type: "TOOL_CALL_START", ...ids, toolCallName: toolNameOf(call), parentMessageId },
        { type: "TOOL_CALL_ARGS", ...ids, delta: JSON.stringify(call.input ?? {}) },
        { type: "TOOL_CALL_END", ...ids },
      );
    }
    if (kindOf(call).type === "sub-agent" && call.state === "input-available")
      events.push(...this.#startSubagent(toolCallId));
    if (!hasNewResult) return events;
    this.answered.add(toolCallId);
    if (this.#openSubagents.delete(toolCallId)) {
      const ending =
        call.state === "output-error"
          ? { type: "SUBAGENT_ERROR", message: call.errorText }
          : { type: "SUBAGENT_FINISHED" };
      events.push({ ...ending, subagentRunId: toolCallId });
    }
    return [
      ...events,
      {
        type: "TOOL_CALL_RESULT",
        ...ids,
        messageId: resultIdOf(this.reply, call),
        role: "tool",
        content: resultTextOf(call),
      },
    ];
  }

  #startSubagent(subagentRunId?: string): AgUiEvent[] {
    const call = subagentRunId && !this.#openSubagents.has(subagentRunId) ? this.#findCall(subagentRunId) : undefined;
    if (!call || this.answered.has(call.toolCallId)) return [];
    const parentSubagentRunId = subagentOf(call);
    const outer = this.#startSubagent(parentSubagentRunId);
    this.#openSubagents.add(call.toolCallId);
    const agent = call.toolMetadata?.agent;
    const name = typeof agent === "string" ? agent : toolNameOf(call);
    return [
      ...outer,
      { type: "SUBAGENT_STARTED", subagentRunId, name, parentToolCallId: subagentRunId, parentSubagentRunId },
    ];
  }
}
