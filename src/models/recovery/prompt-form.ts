import type { LanguageModelV4, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { withPlainCallIds } from "../prompt-edits/call-ids.ts";
import { withHostedToolsAsText } from "../prompt-edits/hosted-tools.ts";
import { withoutReasoning, withReasoningOnEveryAnswer } from "../prompt-edits/reasoning.ts";
import { withAlternatingRoles } from "../prompt-edits/roles.ts";

/** How a chat's prompts for one model differ from the usual, because it refused those. Part of the stored format. */
export interface PromptForm {
  api?: "responses";
  reasoning?: "none" | "always";
  /** Roles strictly alternate, and hosted tools are text. */
  strictRoles?: boolean;
  plainCallIds?: boolean;
  /** The types of files that the model cannot read. */
  unreadMediaTypes?: string[];
  /** The id of the user's message before which files are left out. */
  filesFrom?: string;
  withoutRefusedTurns?: boolean;
  /** The id of the user's message before which everything is left out. */
  startsAt?: string;
  /** In place of the agent's larger budget. */
  maxTokens?: number;
}

/** What has worked in a chat, by `formKeyOf`. */
export type PromptForms = Record<string, PromptForm>;

export function formKeyOf({ provider, modelId }: LanguageModelV4): string {
  return `${provider} ${modelId}`;
}

/** Applies the fields that change messages. Those that choose among them apply as the history is read. */
export function toForm(
  prompt: LanguageModelV4Prompt,
  { reasoning, strictRoles, plainCallIds }: PromptForm,
): LanguageModelV4Prompt {
  const edits = [
    reasoning === "none" && withoutReasoning,
    strictRoles && withHostedToolsAsText,
    strictRoles && withAlternatingRoles,
    plainCallIds && withPlainCallIds,
    reasoning === "always" && withReasoningOnEveryAnswer,
  ];
  return edits.reduce((edited, edit) => (edit ? edit(edited) : edited), prompt);
}
