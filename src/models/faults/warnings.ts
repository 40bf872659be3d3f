import type { LanguageModelV4, LanguageModelV4Prompt, SharedV4Warning } from "@ai-sdk/provider";
import { APICallError, UnsupportedFunctionalityError } from "@ai-sdk/provider";
import { log } from "../../support/log.ts";
import { redact } from "../../support/redact.ts";
import { attachedMediaTypes } from "../prompt-edits/files.ts";
import { ModelFault } from "./model-fault.ts";

const logged = new Set<string>();
const mostRemembered = 200;
const takesNoFiles =
  /(not support|unknown variant)\W+(file|pdf)s?\b|\b(file|pdf)s?( content| inputs?)? (is|are) not supported/i;

function describe(warning: SharedV4Warning): string {
  if (warning.type === "other" || warning.type === "deprecated") return warning.message;
  const verdict = warning.type === "unsupported" ? "is not supported" : "works only in part";
  return `${warning.feature} ${verdict}. ${warning.details ?? ""}`.trim();
}

/** Logs each warning once. One that says that an attachment was dropped throws: the model would answer as if there were none. */
export function heedWarnings(
  warnings: SharedV4Warning[],
  model: LanguageModelV4,
  prompt: LanguageModelV4Prompt,
  env: object,
): void {
  for (const warning of warnings) {
    const message = redact(describe(warning), env).slice(0, 300);
    const fault =
      warning.type !== "deprecated" && warning.type !== "compatibility" && toUnreadFilesFault(message, model, prompt);
    if (fault) throw fault;
    // Some warnings quote the part that they are about, and the log holds no content.
    const [gist = ""] = message.split(/[{[]/);
    if (logged.has(model.modelId + gist) || logged.size >= mostRemembered) continue;
    logged.add(model.modelId + gist);
    log(env, { level: "info", event: "warning", model: model.modelId, message: gist.trim() });
  }
}

/** Some packages throw for a file where others warn, and some send a PDF on to a server that knows no files. */
export function asUnreadFilesFault(
  error: unknown,
  model: LanguageModelV4,
  prompt: LanguageModelV4Prompt,
): ModelFault | undefined {
  if (UnsupportedFunctionalityError.isInstance(error)) return toUnreadFilesFault(error.functionality, model, prompt);
  const isRefusal = APICallError.isInstance(error) && [400, 415, 422].includes(error.statusCode ?? 0);
  return isRefusal && takesNoFiles.test(error.message)
    ? toUnreadFilesFault("files of application/pdf", model, prompt)
    : undefined;
}

function toUnreadFilesFault(
  words: string,
  { modelId }: LanguageModelV4,
  prompt: LanguageModelV4Prompt,
): ModelFault | undefined {
  if (!/\b(files?|images?|pdfs?|vision|media.?type)\b/i.test(words) || /\b(tool|assistant|imageConfig)\b/i.test(words))
    return undefined;
  const attached = attachedMediaTypes(prompt);
  const isImage = (type: string) => type.startsWith("image");
  const mediaTypes = /\b(image|application|audio|video)\/\w/.test(words)
    ? attached.filter((type) => words.includes(type))
    : attached.filter(
        (type) => isImage(type) === (/\b(images?|vision)\b/i.test(words) && !/non-image|only image/i.test(words)),
      );
  if (mediaTypes.length === 0) return undefined;
  const refusal = { cause: "files", clues: words, mediaTypes } as const;
  return new ModelFault("MODEL_REJECTED", `The model "${modelId}" cannot read ${mediaTypes.join(" or ")}.`, {
    refusal,
  });
}
