import type { Plugin } from "../http/plugin.ts";
import { adoption } from "./adoption/index.ts";
import { background } from "./background/index.ts";
import { compaction } from "./compaction/index.ts";
import { chatExport } from "./export/index.ts";
import { guardrails } from "./guardrails/index.ts";
import { handoffs } from "./handoffs/index.ts";
import { knowledge } from "./knowledge/index.ts";
import { oneTurn } from "./one-turn/index.ts";
import { recall } from "./recall/index.ts";
import { resources } from "./resources/index.ts";
import { schedules } from "./schedules/index.ts";
import { sharing } from "./sharing/index.ts";
import { suggestions } from "./suggestions/index.ts";
import { titles } from "./titles/index.ts";
import { turnstile } from "./turnstile/index.ts";
import { voice } from "./voice/index.ts";

/** The features that every server has. Their hooks run in this order. */
export const builtInFeatures: Plugin[] = [
  handoffs,
  guardrails,
  recall,
  compaction,
  suggestions,
  titles,
  voice,
  schedules,
  background,
  sharing,
  chatExport,
  adoption,
  oneTurn,
  turnstile,
  knowledge,
  resources,
];

// Exported so that the published types reach each feature's file, and so the options that it adds to `defineAgent`.
export { compaction, guardrails, handoffs, recall, schedules, suggestions, titles, voice };
