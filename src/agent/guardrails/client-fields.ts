import { fingerprintOf } from "../../support/fingerprint.ts";
import type { Agent } from "../define/define-agent.ts";
import type { Run } from "../loop/run.ts";
import type { InputVerdict } from "../record/internal-event.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { agentsWithGuardrails, type InputField } from "./guardrails.ts";

/** Text of a client's that a prompt would hold, other than a message's own. */
export interface ClientField {
  field: InputField;
  /** Names its place in the chat. A verdict is stored under it. */
  key: string;
  read(): string;
}

const withheldNotice = "[Withheld by a content rule.]";

/** The key has the text's fingerprint too, so that a verdict never covers what has come to stand in the same place. */
export function fieldAt(place: string, field: InputField, value: unknown): ClientField {
  const read = () => (typeof value === "string" ? value : JSON.stringify(value ?? null));
  return { field, key: `${field} ${fingerprintOf(value)} ${place}`, read };
}

/** A name is short enough to be its own key, and so is judged once in a chat. */
export function nameField(name: string): ClientField {
  return { field: "name", key: `name ${name}`, read: () => name };
}

export function attachmentKeyOf(url: string): string {
  return `attachment ${url}`;
}

/** The agents whose input guardrails judge such text. A client can answer a sub-agent's calls, so its parent's count too. */
export function judgesOfFields(run: Run): Agent[] {
  return [...(run.outer ? judgesOfFields(run.outer) : []), ...agentsWithGuardrails(run, "input")];
}

export function agentsYetToJudge(judges: Agent[], verdict: InputVerdict | undefined): Agent[] {
  return verdict?.block !== undefined ? [] : judges.filter(({ name }) => !verdict?.by.includes(name));
}

/** Stands between a client's fields and one prompt. What has no verdict yet is withheld, and listed for the guardrails. */
export class FieldFilter {
  readonly unjudged: Map<string, ClientField> = new Map();
  readonly #verdicts = new Map<string, InputVerdict>();
  readonly #judges: Agent[];

  constructor(run: Run) {
    this.#judges = judgesOfFields(run);
    this.learnFrom(run.host.reply);
  }

  /** Give it the newest record first. A verdict is stored with the reply that first needed it. */
  learnFrom({ internalEvents }: MessageRecord): void {
    for (let index = internalEvents.length - 1; index >= 0; index--) {
      const event = internalEvents[index];
      if (event?.type === "field-verdict" && !this.#verdicts.has(event.key))
        this.#verdicts.set(event.key, event.verdict);
    }
  }

  verdictOn({ key }: ClientField): InputVerdict | undefined {
    return this.#verdicts.get(key);
  }

  /** What the prompt gets in the field's place. Undefined if it may have the field as it is. */
  replacementOf(describe: () => ClientField): string | undefined {
    if (this.#judges.length + this.#verdicts.size === 0) return undefined;
    const field = describe();
    const verdict = this.verdictOn(field);
    const isUnjudged = agentsYetToJudge(this.#judges, verdict).length > 0;
    if (isUnjudged) this.unjudged.set(field.key, field);
    return isUnjudged || verdict?.block !== undefined ? withheldNotice : verdict?.rewrite;
  }
}
