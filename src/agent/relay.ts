import type { LanguageModelV4StreamPart, LanguageModelV4ToolCall, SharedV4ProviderMetadata } from "@ai-sdk/provider";
import { convertBase64ToUint8Array } from "@ai-sdk/provider-utils";
import type { Chunk } from "../protocol/events.ts";
import { newId } from "../protocol/ids.ts";
import { logError } from "../support/redact.ts";
import { callFields, parseArguments } from "./announce-calls.ts";
import type { HiddenReasoning } from "./entry.ts";
import type { Run } from "./run.ts";
import { toolContext } from "./tool-context.ts";
import type { Toolbox } from "./toolbox.ts";
import { takeUniqueId, toJson, toResult } from "./values.ts";

type PartOf<TYPE extends string> = Extract<LanguageModelV4StreamPart, { type: TYPE }>;
type Speech = PartOf<`${"text" | "reasoning"}-${"start" | "delta" | "end"}`>;

/** Turns the parts of one model call into chunks as they come, and keeps what has to wait for the commit. */
export class Relay {
  text = "";
  readonly calls: LanguageModelV4ToolCall[] = [];
  readonly hiddenReasoning: HiddenReasoning[] = [];
  readonly #run: Run;
  readonly #tools: Toolbox;
  readonly #takenIds: Set<string>;
  /** From the provider's ids to ours, for the parts and the calls that have begun and not ended. */
  readonly #open = { text: new Map<string, string>(), reasoning: new Map<string, string>() };
  readonly #inputs = new Map<string, { toolCallId: string; toolName: string }>();
  readonly #providerCalls = new Map<string, string>();
  readonly #hidden = new Map<string, HiddenReasoning>();
  readonly #startMetadata = new Map<string, SharedV4ProviderMetadata | undefined>();

  constructor(run: Run, tools: Toolbox, takenIds: Set<string>) {
    this.#run = run;
    this.#tools = tools;
    this.#takenIds = new Set(takenIds);
  }

  take(part: LanguageModelV4StreamPart): void {
    switch (part.type) {
      case "text-start":
      case "text-delta":
      case "text-end":
        this.#speak("text", part);
        break;
      case "reasoning-start":
      case "reasoning-delta":
      case "reasoning-end":
        if (this.#run.agent.withhold?.reasoning) this.#hide(part);
        else this.#speak("reasoning", part);
        break;
      case "tool-input-start":
        this.#beginCall(part);
        break;
      case "tool-input-delta": {
        const call = this.#inputs.get(part.id);
        if (!call || !part.delta) break;
        this.#emit({ type: "tool-input-delta", toolCallId: call.toolCallId, inputTextDelta: part.delta });
        this.#tell(call, "onInputDelta", part.delta);
        break;
      }
      case "tool-call":
        this.#endCall(part);
        break;
      case "tool-result":
        this.#relayResult(part);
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
        break;
    }
  }

  /** Ends whatever the provider left open. A call whose arguments never ended is refused later. */
  close(): void {
    for (const kind of ["text", "reasoning"] as const) {
      for (const id of this.#open[kind].values()) this.#emit({ type: `${kind}-end`, id });
    }
    for (const call of this.#inputs.values()) this.calls.push({ type: "tool-call", ...call, input: "{" });
  }

  #emit(chunk: Chunk): void {
    this.#run.host.emit(toJson(chunk) as Chunk);
  }

  #speak(kind: "text" | "reasoning", part: Speech): void {
    const { host } = this.#run;
    const { providerMetadata } = part;
    const delta = "delta" in part ? part.delta : "";
    let id = this.#open[kind].get(part.id);
    if (id === undefined) {
      // Text begins with its first character. Reasoning may have none, and still carry data that must be kept.
      if (kind === "text" && !delta)
        return void (providerMetadata && this.#startMetadata.set(part.id, providerMetadata));
      id = String(host.reply.message.parts.length);
      this.#open[kind].set(part.id, id);
      this.#emit({ type: `${kind}-start`, id, providerMetadata: this.#startMetadata.get(part.id) ?? providerMetadata });
    }
    if (kind === "text") this.text += delta;
    if (part.type.endsWith("-end")) {
      this.#open[kind].delete(part.id);
      this.#emit({ ...part, id } as Chunk);
    } else if ("delta" in part && providerMetadata) {
      this.#emit({ type: `${kind}-delta`, id, delta, providerMetadata });
    } else if (delta) {
      host.emit({ type: `${kind}-delta`, id, delta });
    }
  }

  #hide(part: Speech): void {
    let reasoning = this.#hidden.get(part.id);
    if (!reasoning) {
      reasoning = { before: this.#run.host.reply.message.parts.length, text: "" };
      this.#hidden.set(part.id, reasoning);
      this.hiddenReasoning.push(reasoning);
    }
    if ("delta" in part) reasoning.text += part.delta;
    reasoning.providerMetadata = part.providerMetadata ?? reasoning.providerMetadata;
    if (part.type === "reasoning-end") this.#hidden.delete(part.id);
  }

  #newCallId(wanted: string): string {
    return takeUniqueId(wanted && wanted.length <= 200 ? wanted : newId("call"), this.#takenIds);
  }

  #beginCall({ id, toolName, providerExecuted }: PartOf<"tool-input-start">): void {
    // Two calls under one id cannot be told apart while they stream, so the second appears when it is whole.
    if (this.#inputs.has(id)) return;
    const call = { toolCallId: this.#newCallId(id), toolName };
    this.#inputs.set(id, call);
    this.#emit({ type: "tool-input-start", ...call, ...callFields(this.#tools.get(toolName)), providerExecuted });
    this.#tell(call, "onInputStart");
  }

  /** An AI SDK tool may watch its input arrive. It cannot hold up or fail the model's call. */
  #tell(
    { toolName, toolCallId }: { toolName: string; toolCallId: string },
    hook: "onInputStart" | "onInputDelta",
    inputTextDelta = "",
  ): void {
    const tool = this.#tools.get(toolName);
    if (!tool?.[hook]) return;
    const context = Object.assign(toolContext(this.#run, tool, toolCallId, this.#run.host.signal), { inputTextDelta });
    (async () => tool[hook]?.(context))().catch((error) => logError(`${hook} failed`, error, context.env));
  }

  #endCall(part: LanguageModelV4ToolCall): void {
    const { toolName, providerExecuted, providerMetadata } = part;
    const begun = this.#inputs.get(part.toolCallId);
    const isBegun = begun?.toolName === toolName;
    if (isBegun) this.#inputs.delete(part.toolCallId);
    const toolCallId = isBegun ? begun.toolCallId : this.#newCallId(part.toolCallId);
    const fields = { toolCallId, toolName, ...callFields(this.#tools.get(toolName)) };
    if (providerExecuted) {
      this.#providerCalls.set(part.toolCallId, toolCallId);
      const input = parseArguments(part.input) ?? {};
      this.#emit({ type: "tool-input-available", ...fields, input, providerExecuted, providerMetadata });
      return;
    }
    // The part takes its place now, so that parts keep the order in which the model gave them.
    if (!isBegun) this.#emit({ type: "tool-input-start", ...fields });
    this.calls.push({ ...part, toolCallId });
  }

  #relayResult({ toolCallId: theirs, result, isError, preliminary, providerMetadata }: PartOf<"tool-result">): void {
    const toolCallId = this.#providerCalls.get(theirs);
    if (!toolCallId) return;
    const fields = { toolCallId, providerExecuted: true, providerMetadata };
    if (isError) this.#emit({ type: "tool-output-error", ...fields, errorText: JSON.stringify(toResult(result)) });
    else this.#emit({ type: "tool-output-available", ...fields, output: result, preliminary });
  }

  #relayFile({ type, mediaType, data: file, providerMetadata }: PartOf<"file" | "reasoning-file">): void {
    const { host, agent } = this.#run;
    if (type === "reasoning-file" && agent.withhold?.reasoning) return;
    const url =
      file.type === "url"
        ? file.url.href
        : host.saveFile(typeof file.data === "string" ? convertBase64ToUint8Array(file.data) : file.data, mediaType);
    this.#emit({ type, mediaType, url, providerMetadata });
  }
}
