import type { Refusal } from "../faults/model-fault.ts";
import type { PromptForm } from "./prompt-form.ts";

/** A prompt that was refused. */
export interface RefusedPrompt {
  refusal: Refusal;
  form: PromptForm;
  /** The ids of the user's messages in it, oldest first. */
  turnIds: string[];
  /** By estimate, with the tools. */
  tokens: number;
}

/** A change to try. Undefined if it does not fit the refusal. */
type Remedy = (refused: RefusedPrompt) => PromptForm | undefined;

const remedies = {
  "responses-api": ({ refusal }) => (/\bresponses\b/i.test(refusal.clues) ? { api: "responses" } : undefined),
  "without-unreadable-files": ({ refusal, form }) => ({
    unreadMediaTypes: [...(form.unreadMediaTypes ?? []), ...(refusal.mediaTypes ?? [])],
  }),
  "without-reasoning": () => ({ reasoning: "none" }),
  // In a first turn all ids are the server's own, and so are suspect only if it says so.
  "strict-roles": ({ refusal, turnIds }) => ({
    strictRoles: true,
    plainCallIds: turnIds.length > 1 || /(\b|_)ids?\b/i.test(refusal.clues) || undefined,
  }),
  "text-in-every-answer": ({ refusal }) =>
    /\bcontent\b/i.test(refusal.clues) && /null|none|empty|blank|required|missing|string/i.test(refusal.clues)
      ? { textInEveryAnswer: true }
      : undefined,
  "without-system-role": ({ refusal }) => (/\bsystem\b/i.test(refusal.clues) ? { withoutSystemRole: true } : undefined),
  "without-earlier-files": ({ turnIds }) => ({ filesFrom: turnIds.at(-1) }),
  "without-refused-turns": ({ refusal }) => ({
    withoutRefusedTurns: true,
    withoutFailedTurns: refusal.cause === "suspected" || undefined,
  }),
  // The opposite of an earlier remedy, for the servers that demand the field.
  "reasoning-on-every-answer": ({ refusal, form }) =>
    form.reasoning === "none" || /reasoning/i.test(refusal.clues) ? { reasoning: "always" } : undefined,
  "half-the-turns": ({ turnIds }) => ({ startsAt: turnIds[Math.floor(turnIds.length / 2)] }),
  "last-turn-alone": ({ turnIds }) => ({ startsAt: turnIds.at(-1) }),
  "half-the-tokens": ({ tokens }) => ({ maxTokens: Math.floor(tokens / 2) }),
} satisfies Record<string, Remedy>;

export type RemedyName = keyof typeof remedies;

const forAnyCause: RemedyName[] = [
  "responses-api",
  "without-reasoning",
  "strict-roles",
  "text-in-every-answer",
  "without-system-role",
  "without-earlier-files",
  "without-refused-turns",
  "reasoning-on-every-answer",
  "half-the-turns",
  "last-turn-alone",
];

/** The order for each cause: what loses least comes first. A name that is repeated may be used that often. */
const orders: Record<Refusal["cause"], RemedyName[]> = {
  files: ["without-unreadable-files", "without-unreadable-files"],
  length: ["without-earlier-files", ...Array<RemedyName>(4).fill("half-the-tokens"), "last-turn-alone"],
  filter: ["without-refused-turns", "without-earlier-files", "half-the-turns", "last-turn-alone"],
  silent: ["without-refused-turns"],
  unknown: forAnyCause,
  suspected: forAnyCause,
};

/** The plainer forms that are left to try, in order. Each keeps the changes that came before it. */
export function remainingRemedies(
  refused: RefusedPrompt,
  used: RemedyName[],
): { name: RemedyName; form: PromptForm }[] {
  const left = [...orders[refused.refusal.cause]];
  for (const name of used) if (left.includes(name)) left.splice(left.indexOf(name), 1);
  return [...new Set(left)].flatMap((name) => {
    const change: PromptForm | undefined = remedies[name](refused);
    const given = Object.entries(change ?? {}).filter(([, value]) => value !== undefined);
    return given.length > 0 ? { name, form: { ...refused.form, ...Object.fromEntries(given) } } : [];
  });
}
