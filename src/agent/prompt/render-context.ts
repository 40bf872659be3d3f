import { originOf } from "../../models/providers/find-profile.ts";
import type { PromptForm } from "../../models/recovery/prompt-form.ts";
import { escapeTags } from "../../support/values.ts";
import { FieldFilter, fieldAt } from "../guardrails/client-fields.ts";
import { isGuarded } from "../guardrails/guardrails.ts";
import type { Run } from "../loop/run.ts";
import type { InternalEventOf } from "../record/internal-event.ts";
import { internalEventsOf, isRequestedBy, type MessageRecord } from "../record/message-record.ts";
import type { PromptTarget } from "./fit-history.ts";

/** What turning stored messages into a prompt depends on. */
export interface RenderContext {
  run: Run;
  model?: { provider: string; modelId: string };
  form: PromptForm;
  canRead(mediaType: string): boolean;
  /** The names of the files so far that the model cannot read. */
  unreadFiles: string[];
  keepsFilteredTurns?: boolean;
  /** How many bytes of files may still be loaded. An object's memory is small, so the newest files come first. */
  fileBytes: number;
  showsOnlyText?: boolean;
  /** Leaves out what was recalled, for a prompt whose answer others may read. */
  hidesPersonal: boolean;
  /** Whether a client's message needs the input guardrails' verdict. */
  isGuarded: boolean;
  fields: FieldFilter;
}

const fileBytesInPrompt = 20 * 1024 * 1024;

export function createRenderContext(run: Run, { model, form = {} }: Partial<PromptTarget> = {}): RenderContext {
  const isUnreadable = (mediaType: string) =>
    form.unreadMediaTypes?.includes(mediaType) ||
    (model && originOf(model).profile.cannotRead?.(mediaType, model.modelId));
  return {
    run,
    // Copied, because a model's fields are getters and these are read for every message.
    model: model && { provider: model.provider, modelId: model.modelId },
    form,
    canRead: (mediaType) => !isUnreadable(mediaType),
    unreadFiles: [],
    fileBytes: fileBytesInPrompt,
    hidesPersonal: run.context.isShared,
    isGuarded: isGuarded(run, "input"),
    fields: new FieldFilter(run),
  };
}

export const personalResultNotice = "[Left out, as it is personal.]";

/** A person's memories and personal results go only into their own prompts, and only while nobody else can read the answer. */
export function showsPersonal({ hidesPersonal, run }: RenderContext, reply: MessageRecord): boolean {
  return !hidesPersonal && isRequestedBy(reply, run.context.user);
}

/** What the server has to tell the model at this message. */
export function noticesOf({ hidesPersonal, fields }: RenderContext, record: MessageRecord): string[] {
  return internalEventsOf(record, "notice").map(({ text, isPersonal, reason }) => {
    const why = reason && (fields.replacementOf(() => fieldAt(record.message.id, "tool-result", reason)) ?? reason);
    const shown = isPersonal && hidesPersonal ? personalResultNotice : text + (why ? ` Reason: ${why}` : "");
    return `<notice>${escapeTags(shown)}</notice>`;
  });
}

/** Signatures and item ids mean something only to the model that made them, and only if it finished. */
export function isOwnStep({ model }: RenderContext, event?: InternalEventOf<"step">): event is InternalEventOf<"step"> {
  return event !== undefined && event.provider === model?.provider && event.modelId === model.modelId;
}
