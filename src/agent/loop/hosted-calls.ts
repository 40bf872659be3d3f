import type {
  LanguageModelV4ToolApprovalRequest,
  LanguageModelV4ToolCall,
  LanguageModelV4ToolResult,
} from "@ai-sdk/provider";
import type { Chunk } from "../../protocol/events.ts";
import type { ToolPart } from "../../protocol/messages.ts";
import { toJson, toResult } from "../../support/values.ts";
import type { HostedResultPosition } from "../record/internal-event.ts";
import { openHostedCallsOf } from "../record/message-record.ts";
import { callFields } from "../tools/announce-calls.ts";
import type { ResolvedTools } from "../tools/resolve-tools.ts";
import { parseArguments } from "../tools/tool-input.ts";
import type { RunHost } from "./run-host.ts";

type AnnouncedCall = Extract<Chunk, { type: "tool-input-available" }>;

/** Follows the tools that the provider runs itself, through one model call. */
export class HostedCalls {
  /** Withdrawing the step could not take these back, so they wait for its commit. */
  readonly heldChunks: Chunk[] = [];
  readonly resultPositions: HostedResultPosition[] = [];
  readonly #host: RunHost;
  readonly #tools: ResolvedTools;
  /** This step's calls, by the provider's id. */
  readonly #calls = new Map<string, AnnouncedCall>();
  /** The calls of earlier steps that have no result yet. */
  readonly #earlier: ToolPart[];

  constructor(host: RunHost, tools: ResolvedTools) {
    this.#host = host;
    this.#tools = tools;
    this.#earlier = openHostedCallsOf(host.reply);
  }

  get isEmpty(): boolean {
    return this.#calls.size + this.resultPositions.length === 0;
  }

  /** Whether a call of this step gets its result only in a later one. */
  get awaitsResult(): boolean {
    const isOpen = ({ toolCallId }: AnnouncedCall) =>
      !this.resultPositions.some((result) => result.toolCallId === toolCallId);
    const isDeferred = (call: AnnouncedCall) => this.#tools.get(call.toolName)?.supportsDeferredResults;
    return (
      this.heldChunks.some(({ type }) => type === "tool-approval-request") ||
      this.#calls.values().filter(isOpen).some(isDeferred)
    );
  }

  /** A provider sends an approved call again when it runs it, and that must not count as a new call. */
  wasApproved(toolCallId: string): boolean {
    return this.#earlier.some((call) => call.toolCallId === toolCallId && call.approval?.approved);
  }

  addCall(part: LanguageModelV4ToolCall, toolCallId: string): void {
    const { toolName, providerMetadata } = part;
    const fields = { toolCallId, toolName, ...callFields(this.#tools.get(toolName), part), providerMetadata };
    const input = parseArguments(part.input) ?? {};
    const chunk = toJson({ type: "tool-input-available", ...fields, input, providerExecuted: true }) as AnnouncedCall;
    this.#calls.set(part.toolCallId, chunk);
    this.#host.emit(chunk);
  }

  requestApproval({ toolCallId: providersId, approvalId }: LanguageModelV4ToolApprovalRequest): void {
    const call = this.#calls.get(providersId);
    // The call is committed again with its request, since a parent agent learns only of what is committed.
    if (call) this.heldChunks.push(call, { type: "tool-approval-request", toolCallId: call.toolCallId, approvalId });
  }

  addResult({
    toolCallId: providersId,
    result,
    isError,
    preliminary,
    providerMetadata,
  }: LanguageModelV4ToolResult): void {
    const current = this.#calls.get(providersId);
    const toolCallId = (current ?? this.#earlier.find((call) => call.toolCallId === providersId))?.toolCallId;
    if (!toolCallId) return;
    const fields = { toolCallId, providerExecuted: true, providerMetadata };
    const errorText = isError && (typeof result === "string" ? result : JSON.stringify(toResult(result)));
    const chunk = toJson(
      errorText === false || errorText === undefined
        ? { type: "tool-output-available", ...fields, output: result, preliminary }
        : { type: "tool-output-error", ...fields, errorText },
    ) as Chunk;
    if (!preliminary) this.resultPositions.push({ toolCallId, before: this.#host.reply.message.parts.length });
    if (current) this.#host.emit(chunk);
    else if (!preliminary) this.heldChunks.push(chunk);
  }
}
