import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { withoutBlankText, withTextInEveryAnswer } from "../prompt-edits/blank-text.ts";
import { withPlainCallIds } from "../prompt-edits/call-ids.ts";
import { withHostedToolsAsText } from "../prompt-edits/hosted-tools.ts";
import { withoutReasoning, withReasoningOnEveryAnswer } from "../prompt-edits/reasoning.ts";
import { withAlternatingRoles, withInstructionsAsUserText } from "../prompt-edits/roles.ts";

/** How a chat's prompts for one model differ from the usual, because it refused those. Part of the stored format. */
export interface PromptForm {
  api?: "responses";
  reasoning?: "none" | "always";
  /** Roles strictly alternate, hosted tools are text, and no text is blank. */
  strictRoles?: boolean;
  plainCallIds?: boolean;
  textInEveryAnswer?: boolean;
  /** The instructions lead the first message of the user's. */
  withoutSystemRole?: boolean;
  /** The types of files that the model cannot read. */
  unreadMediaTypes?: string[];
  /** The id of the user's message before which files are left out. */
  filesFrom?: string;
  withoutRefusedTurns?: boolean;
  /** Also those that failed with an error which did not look like a refusal. */
  withoutFailedTurns?: boolean;
  /** The id of the user's message before which everything is left out. */
  startsAt?: string;
  /** In place of the agent's larger budget. */
  maxTokens?: number;
}

/** Applies the fields that change messages. Those that choose among them apply as the history is read. */
export function toForm(
  prompt: LanguageModelV4Prompt,
  { reasoning, strictRoles, plainCallIds, textInEveryAnswer, withoutSystemRole }: PromptForm,
): LanguageModelV4Prompt {
  const edits = [
    reasoning === "none" && withoutReasoning,
    strictRoles && withHostedToolsAsText,
    strictRoles && withoutBlankText,
    strictRoles && withAlternatingRoles,
    textInEveryAnswer && withTextInEveryAnswer,
    withoutSystemRole && withInstructionsAsUserText,
    plainCallIds && withPlainCallIds,
    reasoning === "always" && withReasoningOnEveryAnswer,
  ];
  return edits.reduce((edited, edit) => (edit ? edit(edited) : edited), prompt);
}
