import type { LanguageModelV4, LanguageModelV4Prompt, SharedV4ProviderMetadata } from "@ai-sdk/provider";
import { chooseModel } from "../models/choose-model.ts";
import { ModelFault } from "../models/faults/model-fault.ts";
import { usageOf } from "../models/finish.ts";
import { adaptCall } from "../models/providers/adapt-call.ts";
import type { Finish } from "../models/providers/profile.ts";
import { withRetries } from "../models/with-retries.ts";
import { PerdureError } from "../protocol/errors.ts";
import { countSteps, type Usage } from "../protocol/messages.ts";
import { logError } from "../support/redact.ts";
import { announceCalls } from "./announce-calls.ts";
import type { StepOverrides } from "./define-agent.ts";
import type { NoteOf } from "./entry.ts";
import { guardiansOf } from "./guard/guardrail.ts";
import { HeldOutput } from "./guard/held-output.ts";
import { meteredCall, noteKey } from "./metered-call.ts";
import { askForRepair, OutputReader } from "./output.ts";
import { askPrepareStep, prepareCall } from "./prepare-call.ts";
import { estimateTokens } from "./prompt/estimate.ts";
import { recall } from "./recall.ts";
import { Relay } from "./relay.ts";
import type { Run } from "./run.ts";
import type { Toolbox } from "./toolbox.ts";

const maxRepairs = 2;
const maxShrinks = 4;

interface Answer {
  model: LanguageModelV4;
  echo?: SharedV4ProviderMetadata;
  relay: Relay;
  finish: Finish;
  tools: Toolbox;
  output?: OutputReader;
  held?: HeldOutput;
  start: number;
  end: number;
}

/**
 * Fills the open step with one good answer of the model's, and commits it together with its calls. If an output
 * guardrail blocks the answer, it returns the message for the user instead.
 */
export async function callModel(run: Run): Promise<string | undefined> {
  const { host, agent, source } = run;
  await recall(run);
  const overrides = await askPrepareStep(run);
  // What a sub-agent says is not for the person, and what guardrails must read first cannot be spoken. If a call ends, the reply goes on in writing.
  const maySpeak = host.depth === 0 && !agent.outputSchema && guardiansOf(run, "output").length === 0;
  const speaking = (maySpeak && host.callModel?.()) || [];
  const models = [speaking, overrides.model ?? run.model, ...run.fallbackModels]
    .flat()
    .map((model) => noteKey(run, model, chooseModel(model, source)));
  const withdraw = (fault: ModelFault) => {
    logError("A model call failed", fault.message, source.env);
    return host.withdraw();
  };
  const retry = { signal: host.signal, maxRetries: agent.maxRetries, withdraw };
  const repairs: LanguageModelV4Prompt = [];
  for (let failures = 0; ; failures++) {
    const answer = await withRetries(models, retry, (model) => ask(run, model, overrides, repairs));
    const { text, block } = (await answer.held?.release(answer.relay.text)) ?? { text: answer.relay.text };
    const problem =
      block === undefined && answer.relay.calls.length === 0 ? await answer.output?.finish(text) : undefined;
    if (block === undefined && problem === undefined) return commitStep(run, answer);

    noteWasted(run, answer, block === undefined ? "INVALID_OUTPUT" : "blocked", usageOf(answer.finish));
    if (problem === undefined) return block;
    if (!host.withdraw() || failures >= maxRepairs) {
      throw new PerdureError("INVALID_OUTPUT", `The model's answer does not fit outputSchema: ${problem}`);
    }
    repairs.push(...askForRepair(text, problem));
  }
}

/** An attempt that leaves nothing in the reply still shows in its trace and its usage. */
function noteWasted(
  { host }: Run,
  { model, start }: Pick<Answer, "model" | "start">,
  outcome: string,
  usage?: Usage,
): void {
  const span = {
    kind: outcome === "blocked" ? "model" : "retry",
    name: model.modelId,
    provider: model.provider,
    start,
    end: Date.now(),
    outcome,
    usage,
  } as const;
  host.commit([], [{ type: "span", span }, ...(usage ? [{ type: "usage" as const, usage }] : [])]);
}

/** One attempt, made again with less if the provider refuses the prompt for its size or its files. */
async function ask(
  run: Run,
  model: LanguageModelV4,
  overrides: StepOverrides,
  tail: LanguageModelV4Prompt,
): Promise<Answer> {
  const { host, agent, source } = run;
  for (let shrinks = 0; ; shrinks++) {
    const { call, tools, callIds } = await prepareCall(run, model, overrides, tail);
    const held = guardiansOf(run, "output").length > 0 ? new HeldOutput(run) : undefined;
    const relay = new Relay(held?.run ?? run, tools, callIds);
    const output = agent.outputSchema && new OutputReader(host, agent.outputSchema);
    const start = Date.now();
    try {
      const adapted = adaptCall(model, call);
      const finish = await meteredCall(run, model, adapted.call, {
        env: source.env,
        signal: host.signal,
        timeout: agent.timeout,
        onPart(part) {
          relay.take(part);
          return part.type === "text-delta" && !held ? output?.read(relay.text) : undefined;
        },
      });
      relay.close();
      return { model, echo: adapted.echoOf?.(finish), relay, finish, tools, output, held, start, end: Date.now() };
    } catch (fault) {
      const canShrink = shrinks < maxShrinks && shrinkPrompt(run, call.prompt, fault) && host.withdraw();
      if (fault instanceof ModelFault) noteWasted(run, { model, start }, fault.code);
      if (
        run.ownKeyModels?.has(model) &&
        fault instanceof ModelFault &&
        /^MODEL_(AUTH|QUOTA|NOT_FOUND)$/.test(fault.code)
      ) {
        throw new PerdureError(
          "OWN_KEY_REFUSED",
          `The provider refused your own key for the model "${model.modelId}". Check the key, its credit and the model in your settings, or remove the key.`,
        );
      }
      if (!canShrink) throw fault;
    }
  }
}

/** Looks for a smaller prompt that the provider might take, so that one bad turn does not block all later ones. */
function shrinkPrompt(run: Run, prompt: LanguageModelV4Prompt, fault: unknown): boolean {
  const code = fault instanceof ModelFault ? fault.code : undefined;
  if (code === "CONTEXT_TOO_LONG") {
    run.promptTokens = Math.floor(Math.min(run.promptTokens, estimateTokens(prompt)) / 2);
    return true;
  }
  const earlier = prompt.slice(
    0,
    prompt.findLastIndex(({ role }) => role === "user"),
  );
  const hasFiles = earlier.some(({ role, content }) => role === "user" && content.some(({ type }) => type === "file"));
  if (code !== "MODEL_REJECTED" || !hasFiles || run.hidesEarlierFiles) return false;
  run.hidesEarlierFiles = true;
  return true;
}

async function commitStep(run: Run, { model, echo, relay, finish, tools, start, end }: Answer): Promise<undefined> {
  const announced = await announceCalls(run, tools, relay.calls);
  const note: NoteOf<"step"> = {
    type: "step",
    step: countSteps(run.host.reply.message) - 1,
    provider: model.provider,
    modelId: model.modelId,
    finishReason: finish.finishReason,
    usage: usageOf(finish),
    start,
    end,
    reasoning: relay.hiddenReasoning.length > 0 ? relay.hiddenReasoning : undefined,
    echo,
  };
  run.host.commit([...announced, { type: "finish-step" }], [note]);
}
