import type { Plugin } from "../../http/plugin.ts";
import { guardInput } from "./check-input.ts";
import type { Guardrails } from "./options.ts";
import { agentsWithGuardrails, guardrailsOf } from "./options.ts";
import { runGuardrails } from "./run-guardrails.ts";

declare module "../../agent/define/extension-points.ts" {
  interface FeatureOptions<STATE> {
    guardrails?: Guardrails;
  }
}

/** Checks what goes into a model, what comes out of it, and which tools it calls. */
export const guardrails: Plugin = {
  loop: {
    checksInput: (agent) => guardrailsOf(agent, "input").length > 0,
    hooksFor(run) {
      const applies = (stage: keyof Guardrails) => agentsWithGuardrails(run, stage).length > 0;
      return {
        ...(applies("input") && { checkInput: () => guardInput(run) }),
        ...(applies("output") && { checkOutput: (text) => runGuardrails(run, { stage: "output", value: text }) }),
        async beforeToolCall(call) {
          const { value, block } = await runGuardrails(run, { stage: "toolCall", value: call });
          return { value, block: block && `The call was blocked: ${block}` };
        },
      };
    },
  },
};
