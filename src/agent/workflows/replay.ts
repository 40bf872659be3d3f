import type { JSONObject } from "@ai-sdk/provider";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import { isToolPart, type ToolPart } from "../../protocol/messages.ts";
import { toJson } from "../../support/values.ts";
import { sleep } from "../../support/wait.ts";
import { internalEventsOf, type MessageRecord } from "../record/message-record.ts";
import type { ResolvedTool, ResolvedTools } from "../tools/resolve-tools.ts";

/** A step, as the call of a tool that exists only for it. */
export interface StepCall {
  name: string;
  tool: ResolvedTool;
  input: unknown;
  metadata: JSONObject;
}

/** A step's failure, as the workflow's code catches it. */
export class StepError extends Error {
  readonly call: ToolPart;

  constructor(call: ToolPart, message: string) {
    super(message);
    this.call = call;
  }
}

/** Runs a workflow's function against its reply. It starts nothing: it tells which steps the function waits for. */
export class Replay {
  /** The steps that the function has asked for and has no result of yet, by call id. */
  readonly tools: ResolvedTools = new Map();
  outcome?: { value: unknown } | { error: unknown };
  readonly #reply: MessageRecord;
  readonly #resolversByCallId = new Map<string, (call: ToolPart) => void>();
  readonly #requestCountsByName = new Map<string, number>();
  readonly #unannounced: Chunk[] = [];
  readonly #storedCallIds: Set<string>;
  readonly #retriedCallIds: Set<string>;
  #onChange = () => {};

  constructor(reply: MessageRecord) {
    this.#reply = reply;
    this.#storedCallIds = new Set(reply.message.parts.filter(isToolPart).map((call) => call.toolCallId));
    this.#retriedCallIds = new Set(internalEventsOf(reply, "redo").flatMap((event) => event.toolCallIds));
  }

  begin(work: () => Promise<unknown>): void {
    const end = (outcome: Replay["outcome"]) => {
      this.outcome = outcome;
      this.#onChange();
    };
    Promise.resolve()
      .then(work)
      .then(
        (value) => end({ value }),
        (error) => end({ error }),
      );
  }

  /** Resolves with the step's call once that is settled. Steps of one name are told apart by their order. */
  request({ name, tool, input, metadata }: StepCall): Promise<ToolPart> {
    if (typeof name !== "string" || !name || name.length > 100)
      throw new TypeError("A step needs a name of 1 to 100 characters.");
    const count = (this.#requestCountsByName.get(name) ?? 0) + 1;
    let toolCallId = `${name}:${count}`;
    while (this.#retriedCallIds.has(toolCallId)) toolCallId += "+";
    this.#requestCountsByName.set(name, count);
    this.tools.set(toolCallId, tool);
    if (!this.#storedCallIds.has(toolCallId)) {
      this.#unannounced.push({
        type: "tool-input-available",
        toolCallId,
        toolName: name,
        dynamic: true,
        input: toJson(input),
        toolMetadata: metadata,
      });
      if (tool.needsApproval)
        this.#unannounced.push({ type: "tool-approval-request", toolCallId, approvalId: newId("apr") });
    }
    this.#onChange();
    return new Promise((resolve) => this.#resolversByCallId.set(toolCallId, resolve));
  }

  takeUnannounced(): Chunk[] {
    return this.#unannounced.splice(0);
  }

  changed(): Promise<void> {
    return new Promise((resolve) => {
      this.#onChange = resolve;
    });
  }

  /** Results go back one at a time and in the order in which they first came, so that a race always has one winner. */
  nextResult(): ToolPart | undefined {
    const { internalEvents, message } = this.#reply;
    const mark = internalEvents.find(
      (event) => event.type === "mark" && event.settles && this.#resolversByCallId.has(event.toolCallId),
    );
    return mark && "toolCallId" in mark
      ? message.parts.filter(isToolPart).find((call) => call.toolCallId === mark.toolCallId)
      : undefined;
  }

  /** Lets the function run as far as the stored results take it. */
  async catchUp(): Promise<void> {
    for (;;) {
      await sleep(0);
      const call = this.outcome ? undefined : this.nextResult();
      if (!call) return;
      this.#resolversByCallId.get(call.toolCallId)?.(call);
      this.#resolversByCallId.delete(call.toolCallId);
      this.tools.delete(call.toolCallId);
    }
  }
}
