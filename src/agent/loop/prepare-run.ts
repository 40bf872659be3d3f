import { withOwnKey } from "../../models/configured-provider.ts";
import { contextOf, fromContext } from "../define/context.ts";
import { contextForPrompt, guardOption } from "../guardrails/check-input.ts";
import { addHandoffTools } from "../handoffs/hand-off.ts";
import { followRoute } from "../handoffs/handoff.ts";
import { requestOf } from "../record/message-record.ts";
import { adaptBackgroundTools } from "../tools/background-tools.ts";
import { resolveTools } from "../tools/resolve-tools.ts";
import { adoptState } from "../tools/state.ts";
import type { Run } from "./run.ts";
import type { RunOptions } from "./run-agent.ts";
import type { RunHost } from "./run-host.ts";
import { takeClientsSchema } from "./structured-output.ts";

/** Finds the agent in charge of a reply, and works out its options. */
export async function prepareRun(
  host: RunHost,
  { agent: first, env, outer }: RunOptions,
  { runAgent, begunCallIds }: Pick<Run, "runAgent" | "begunCallIds">,
): Promise<Run> {
  const { reply, services } = host;
  const request = requestOf(reply);
  const context = contextOf(request, env, services);
  const route = await followRoute(first, reply, context);
  const agent = route.at(-1)?.agent ?? first;
  const own = await services.ownKey?.();
  const run: Run = {
    host,
    begunCallIds,
    agent,
    route,
    context,
    source: { env: own ? withOwnKey(env, own) : env, local: request.caller.local },
    outer,
    runAgent,
    ownKey: own && { key: own.key, models: new WeakSet() },
    stateSchemas: [...(outer?.stateSchemas ?? []), ...route.flatMap((stop) => stop.agent.stateSchema ?? [])],
    fallbackModels: [],
    tools: new Map(),
    rules: [],
  };
  const { responseSchema, state: firstState } = request.options;
  if (responseSchema && !outer && !agent.outputSchema) takeClientsSchema(run, responseSchema);
  if (reply.message.metadata?.agent !== agent.name)
    host.commit([{ type: "message-metadata", messageMetadata: { agent: agent.name } }]);
  adoptState(
    run,
    agent.stateSchema && services.state() === null ? (await guardOption(run, "state", firstState)).value : undefined,
  );

  [run.instructions, run.model, run.fallbackModels, run.tools] = await Promise.all([
    fromContext(agent.instructions, typeof agent.instructions === "function" ? await contextForPrompt(run) : context),
    fromContext(agent.model, context),
    fromContext(agent.fallbackModels ?? [], context),
    resolveTools(agent, context, request.options.clientTools),
  ]);
  if (own?.model && typeof run.model !== "object") run.model = own.model;
  await addHandoffTools(run, run.tools);
  adaptBackgroundTools(run, run.tools);
  return run;
}
