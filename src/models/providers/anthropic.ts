import type { LanguageModelV4CallOptions, LanguageModelV4Message, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { isRecord } from "../../protocol/is-record.ts";
import { Fingerprint } from "../../support/fingerprint.ts";
import { mapAssistantMessages, withProviderOptions } from "../prompt-edits/edit-messages.ts";
import type { Finish, ProviderProfile } from "./profile.ts";

// These take a thinking block wherever it stands, and need the one that led to a call.
const unboundThinking = /claude-(3|(opus|sonnet|haiku)-4)/;

export const anthropic: ProviderProfile = {
  name: "anthropic",
  keySetting: "ANTHROPIC_API_KEY",
  adaptCall(given, { model: { modelId }, cacheKey }) {
    const whole = withoutOrphanedCallers(given.prompt);
    const { prompt, prefix } = unboundThinking.test(modelId)
      ? { prompt: whole }
      : dropStaleThinking(whole, given.tools);
    const isCachedByHand = JSON.stringify([given.providerOptions, given.tools, prompt.map(optionsIn)]).match(
      /"cache(Control|_control)":/,
    );
    const call = { ...given, prompt: cacheKey && !isCachedByHand ? withCacheBreakpoints(prompt) : prompt };
    return { call: withContainer(call), echoOf: (finish) => ({ perdure: { prefix, container: containerOf(finish) } }) };
  },
};

function optionsIn({ content, providerOptions }: LanguageModelV4Message): unknown[] {
  return [providerOptions, ...(typeof content === "string" ? [] : content.map((part) => part.providerOptions))];
}

/**
 * A thinking block is valid only after the very system prompt, tools and messages that it was written after. A handoff,
 * a cut or new instructions change those, so each answer keeps a fingerprint of them.
 */
function dropStaleThinking(
  prompt: LanguageModelV4Prompt,
  tools: LanguageModelV4CallOptions["tools"],
): { prompt: LanguageModelV4Prompt; prefix?: string } {
  const prefix = new Fingerprint().add(tools);
  const kept = prompt.map((message) => {
    const writtenAfter = message.providerOptions?.perdure?.prefix;
    const valid =
      message.role === "assistant" && writtenAfter !== undefined && writtenAfter !== prefix.toString()
        ? { ...message, content: message.content.filter(({ type }) => type !== "reasoning") }
        : message;
    prefix.add([valid.role, valid.content]);
    return valid;
  });
  return { prompt: kept, prefix: prefix.toString() };
}

/** A call that Claude's code made names the execution, which is left out of prompts if it never finished. */
function withoutOrphanedCallers(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  const callIds = new Set<unknown>();
  return mapAssistantMessages(prompt, (message) => ({
    ...message,
    content: message.content.map((part) => {
      if (part.type === "tool-call") callIds.add(part.toolCallId);
      const caller = part.providerOptions?.anthropic?.caller;
      const isOrphaned = isRecord(caller) && caller.toolId !== undefined && !callIds.has(caller.toolId);
      return isOrphaned ? withProviderOptions(part, "anthropic", { caller: undefined }) : part;
    }),
  }));
}

/**
 * One breakpoint after the tools and instructions, which all chats share, and one at the end. A third stands where the
 * last call had its end, since the cache looks back only 20 blocks from a breakpoint.
 */
function withCacheBreakpoints(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  const lastAnswer = prompt.findLastIndex(({ role }) => role === "assistant");
  const marked = [
    prompt.findLastIndex(({ role }) => role === "system"),
    prompt.findLastIndex(({ role }, index) => index < lastAnswer && role !== "assistant"),
    prompt.findLastIndex(({ role }) => role !== "assistant"),
  ];
  return prompt.map((message, index) =>
    marked.includes(index)
      ? withProviderOptions(message, "anthropic", { cacheControl: { type: "ephemeral" } })
      : message,
  );
}

function containerOf({ providerMetadata }: Finish): string | undefined {
  const container = providerMetadata?.anthropic?.container;
  return isRecord(container) && typeof container.id === "string" ? container.id : undefined;
}

/** Code that waits for one of our tools goes on only in its own container. Containers expire, so a turn starts anew. */
function withContainer(call: LanguageModelV4CallOptions): LanguageModelV4CallOptions {
  const turn = call.prompt.slice(call.prompt.findLastIndex(({ role }) => role === "user"));
  const id = turn.map((message) => message.providerOptions?.perdure?.container).findLast(Boolean);
  const given = call.providerOptions?.anthropic?.container;
  return id ? withProviderOptions(call, "anthropic", { container: { id, ...(isRecord(given) && given) } }) : call;
}
