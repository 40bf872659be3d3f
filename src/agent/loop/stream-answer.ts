import type { LanguageModelV4, SharedV4ProviderMetadata } from "@ai-sdk/provider";
import type { Finish } from "../../models/providers/profile.ts";
import type { Usage } from "../../protocol/messages.ts";
import type { Span } from "../../protocol/trace.ts";
import { isGuarded } from "../guardrails/guardrails.ts";
import { HeldOutput } from "./held-output.ts";
import { meteredCall } from "./metered-call.ts";
import type { PreparedCall } from "./prepare-call.ts";
import type { Run } from "./run.ts";
import { StepWriter } from "./step-writer.ts";
import { OutputReader } from "./structured-output.ts";

/** A model call that finished, and is not committed yet. */
export interface ModelAnswer {
  model: LanguageModelV4;
  prepared: PreparedCall;
  writer: StepWriter;
  finish: Finish;
  usage: Usage;
  echo?: SharedV4ProviderMetadata;
  output?: OutputReader;
  held?: HeldOutput;
  start: number;
  end: number;
}

/** Makes one model call, and streams what the model says into the open step. */
export async function streamAnswer(run: Run, prepared: PreparedCall): Promise<ModelAnswer> {
  const { host, agent, source } = run;
  const { model, adapted, tools, callIds } = prepared;
  const held = isGuarded(run, "output") ? new HeldOutput(run) : undefined;
  const writer = new StepWriter(held?.run ?? run, tools, callIds);
  const output = agent.outputSchema && new OutputReader(host, agent.outputSchema);
  const start = Date.now();
  const { finish, usage } = await meteredCall(run, model, adapted, {
    env: source.env,
    signal: host.signal,
    timeout: agent.timeout,
    onPart(part) {
      writer.take(part);
      return part.type === "text-delta" && !held ? output?.read(writer.text) : undefined;
    },
  });
  writer.close();
  return {
    model,
    prepared,
    writer,
    finish,
    usage,
    echo: adapted.echoOf?.(finish),
    output,
    held,
    start,
    end: Date.now(),
  };
}

/** An attempt that leaves nothing in the reply still shows in its trace. */
export function recordDiscardedAttempt(
  { host }: Run,
  { model, start }: Pick<ModelAnswer, "model" | "start">,
  fields: Pick<Span, "outcome" | "usage" | "remedy">,
): void {
  const kind = fields.outcome === "blocked" ? "model" : "retry";
  const span: Span = { kind, name: model.modelId, provider: model.provider, start, end: Date.now(), ...fields };
  host.commit([], [{ type: "span", span }]);
}
