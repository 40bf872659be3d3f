import type { LanguageModelV4StreamPart, LanguageModelV4ToolCall } from "@ai-sdk/provider";
import { convertBase64ToUint8Array } from "@ai-sdk/provider-utils";
import type { Finish } from "../../models/providers/profile.ts";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import { takeUniqueId, toJson } from "../../support/values.ts";
import type { HiddenReasoning, InternalEventOf } from "../record/internal-event.ts";
import { callFields, notifyTool } from "../tools/announce-calls.ts";
import type { ResolvedTools } from "../tools/resolve-tools.ts";
import { HostedCalls } from "./hosted-calls.ts";
import type { Run } from "./run.ts";

type PartOf<TYPE extends string> = Extract<LanguageModelV4StreamPart, { type: TYPE }>;
type TextOrReasoningPart = PartOf<`${"text" | "reasoning"}-${"start" | "delta" | "end"}`>;
type StepFields = Pick<InternalEventOf<"step">, "reasoning" | "hostedResults" | "files" | "goesOn">;

/** Turns the parts of one model call into chunks as they come, and keeps what has to wait for the commit. */
export class StepWriter {
  text = "";
  /** The calls that the provider does not run itself. */
  readonly calls: LanguageModelV4ToolCall[] = [];
  readonly hosted: HostedCalls;
  readonly #run: Run;
  readonly #tools: ResolvedTools;
  readonly #takenIds: Set<string>;
  /** From the provider's ids to ours, for the parts and the calls that have begun and not ended. */
  readonly #openParts = { text: new Map<string, string>(), reasoning: new Map<string, string>() };
  readonly #openCalls = new Map<string, { toolCallId: string; toolName: string }>();
  readonly #openHiddenReasoning = new Map<string, HiddenReasoning>();
  readonly #hiddenReasoning: HiddenReasoning[] = [];
  readonly #filePositions: number[] = [];

  constructor(run: Run, tools: ResolvedTools, takenIds: Set<string>) {
    this.#run = run;
    this.#tools = tools;
    this.#takenIds = new Set(takenIds);
    this.hosted = new HostedCalls(run.host, tools);
  }

  /** Whether the model has said and done nothing, apart from reasoning. */
  get isEmpty(): boolean {
    return !this.text.trim() && this.calls.length + this.#filePositions.length === 0 && this.hosted.isEmpty;
  }

  /** Whether the provider has more to say, and needs another request for it. */
  goesOn({ finishReason }: Finish): boolean {
    return finishReason.raw === "pause_turn" || this.hosted.awaitsResult;
  }

  stepFields(finish: Finish): StepFields {
    const unlessEmpty = <T>(items: T[]) => (items.length > 0 ? items : undefined);
    return {
      reasoning: unlessEmpty(this.#hiddenReasoning),
      hostedResults: unlessEmpty(this.hosted.resultPositions),
      files: unlessEmpty(this.#filePositions),
      goesOn: this.goesOn(finish) || undefined,
    };
  }

  take(part: LanguageModelV4StreamPart): void {
    switch (part.type) {
      case "text-start":
      case "text-delta":
      case "text-end":
        this.#relayText("text", part);
        break;
      case "reasoning-start":
      case "reasoning-delta":
      case "reasoning-end":
        if (this.#run.agent.withhold?.reasoning) this.#hideReasoning(part);
        else this.#relayText("reasoning", part);
        break;
      case "tool-input-start":
        this.#beginCall(part);
        break;
      case "tool-input-delta":
        this.#relayInput(part);
        break;
      case "tool-call":
        this.#endCall(part);
        break;
      case "tool-result":
        this.hosted.addResult(part);
        break;
      case "tool-approval-request":
        this.hosted.requestApproval(part);
        break;
      case "file":
      case "reasoning-file":
        this.#relayFile(part);
        break;
      case "source": {
        const { type: _type, sourceType, id, ...fields } = part;
        this.#emit({ type: `source-${sourceType}`, sourceId: id, ...fields } as Chunk);
        break;
      }
      case "custom":
        this.#emit(part);
    }
  }

  /** Ends whatever the provider left open. A call whose arguments never ended is refused later. */
  close(): void {
    for (const kind of ["text", "reasoning"] as const) {
      for (const id of this.#openParts[kind].values()) this.#emit({ type: `${kind}-end`, id });
    }
    for (const call of this.#openCalls.values()) this.calls.push({ type: "tool-call", ...call, input: "{" });
  }

  get #nextPosition(): number {
    return this.#run.host.reply.message.parts.length;
  }

  #emit(chunk: Chunk): void {
    this.#run.host.emit(toJson(chunk) as Chunk);
  }

  #relayText(kind: "text" | "reasoning", part: TextOrReasoningPart): void {
    const { providerMetadata } = part;
    const delta = "delta" in part ? part.delta : "";
    let id = this.#openParts[kind].get(part.id);
    if (id === undefined) {
      if (!delta && !providerMetadata && !part.type.endsWith("-start")) return;
      id = String(this.#nextPosition);
      this.#openParts[kind].set(part.id, id);
      this.#emit({ type: `${kind}-start`, id, providerMetadata });
    }
    if (kind === "text") this.text += delta;
    if (part.type.endsWith("-end")) {
      this.#openParts[kind].delete(part.id);
      this.#emit({ ...part, id } as Chunk);
    } else if ("delta" in part && providerMetadata) {
      this.#emit({ type: `${kind}-delta`, id, delta, providerMetadata });
    } else if (delta) {
      this.#run.host.emit({ type: `${kind}-delta`, id, delta });
    }
  }

  #hideReasoning(part: TextOrReasoningPart): void {
    let reasoning = this.#openHiddenReasoning.get(part.id);
    if (!reasoning) {
      reasoning = { before: this.#nextPosition, text: "" };
      this.#openHiddenReasoning.set(part.id, reasoning);
      this.#hiddenReasoning.push(reasoning);
      // A hosted tool's result at the same position came before it.
      reasoning.afterResults = this.hosted.resultPositions.length || undefined;
    }
    if ("delta" in part) reasoning.text += part.delta;
    reasoning.providerMetadata = part.providerMetadata ?? reasoning.providerMetadata;
    if (part.type === "reasoning-end") this.#openHiddenReasoning.delete(part.id);
  }

  #newCallId(wanted: string): string {
    return takeUniqueId(wanted && wanted.length <= 200 ? wanted : newId("call"), this.#takenIds);
  }

  #beginCall(part: PartOf<"tool-input-start">): void {
    const { id, toolName, providerExecuted, providerMetadata, inputEncoding } = part;
    // Two calls under one id cannot be told apart while they stream, so the second appears when it is whole.
    if (this.#openCalls.has(id)) return;
    const call = { toolCallId: this.#newCallId(id), toolName };
    this.#openCalls.set(id, call);
    const fields = callFields(this.#tools.get(toolName), part);
    this.#emit({ type: "tool-input-start", ...call, ...fields, providerExecuted, providerMetadata, inputEncoding });
    notifyTool(this.#run, this.#tools.get(toolName), call.toolCallId, "onInputStart");
  }

  #relayInput({ id, delta }: PartOf<"tool-input-delta">): void {
    const call = this.#openCalls.get(id);
    if (!call || !delta) return;
    this.#emit({ type: "tool-input-delta", toolCallId: call.toolCallId, inputTextDelta: delta });
    notifyTool(this.#run, this.#tools.get(call.toolName), call.toolCallId, "onInputDelta", delta);
  }

  #endCall(part: LanguageModelV4ToolCall): void {
    const { toolName } = part;
    if (part.providerExecuted && this.hosted.wasApproved(part.toolCallId)) return;
    const begun = this.#openCalls.get(part.toolCallId);
    const isBegun = begun?.toolName === toolName;
    if (isBegun) this.#openCalls.delete(part.toolCallId);
    const toolCallId = isBegun ? begun.toolCallId : this.#newCallId(part.toolCallId);
    if (part.providerExecuted) {
      this.hosted.addCall(part, toolCallId);
      return;
    }
    // The part takes its place now, so that parts keep the order in which the model gave them.
    if (!isBegun)
      this.#emit({ type: "tool-input-start", toolCallId, toolName, ...callFields(this.#tools.get(toolName)) });
    this.calls.push({ ...part, toolCallId });
  }

  #relayFile({ type, mediaType, data: file, providerMetadata }: PartOf<"file" | "reasoning-file">): void {
    const { host, agent } = this.#run;
    if (type === "reasoning-file" && agent.withhold?.reasoning) return;
    const toBytes = (data: string | Uint8Array) => (typeof data === "string" ? convertBase64ToUint8Array(data) : data);
    const url = file.type === "url" ? file.url.href : host.services.saveFile(toBytes(file.data), mediaType);
    if (type === "file") this.#filePositions.push(this.#nextPosition);
    this.#emit({ type, mediaType, url, providerMetadata });
  }
}
