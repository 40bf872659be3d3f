import { addHandoffs, followRoute } from "../../features/handoffs/handoff.ts";
import { withOwnKey } from "../../models/configured-provider.ts";
import type { Env } from "../../models/settings.ts";
import { type AgentContext, fromContext } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import { type InternalEventOf, requestOf } from "../record/message-record.ts";
import { resolveTools } from "../tools/resolve-tools.ts";
import { adoptState } from "../tools/state.ts";
import type { Run, RunHost } from "./run.ts";

export function contextOf(
  { caller, options }: InternalEventOf<"request">,
  env: Env,
  state: () => unknown,
  isShared: () => boolean = () => false,
): AgentContext {
  return {
    env,
    user: caller.user,
    chatId: caller.chatId,
    context: options.context ?? {},
    get isShared() {
      return isShared();
    },
    get state() {
      return state();
    },
  };
}

/** Finds the agent in charge of a reply, and works out its options. */
export async function prepareRun(host: RunHost, first: Agent, env: Env, outer?: Run): Promise<Run> {
  const { reply } = host;
  const request = requestOf(reply);
  const context = contextOf(request, env, host.state, host.isShared);
  const links = await followRoute(first, reply, context);
  const agent = links.at(-1)?.agent ?? first;
  const own = await host.ownKey?.();
  const run: Run = {
    host,
    agent,
    links,
    context,
    source: { env: own ? withOwnKey(env, own) : env, local: request.caller.local },
    outer,
    ownKeyModels: own && new WeakSet(),
    stateSchemas: [...(outer?.stateSchemas ?? []), ...links.flatMap((link) => link.agent.stateSchema ?? [])],

    fallbackModels: [],
    tools: new Map(),
  };
  if (reply.message.metadata?.agent !== agent.name)
    host.commit([{ type: "message-metadata", messageMetadata: { agent: agent.name } }]);
  adoptState(run, request.options.state);
  [run.instructions, run.model, run.fallbackModels, run.tools] = await Promise.all([
    fromContext(agent.instructions, context),
    fromContext(agent.model, context),
    fromContext(agent.fallbackModels ?? [], context),
    resolveTools(agent, context, request.options.clientTools),
  ]);
  if (own?.model && typeof run.model !== "object") run.model = own.model;
  await addHandoffs(run.tools, agent, reply, context);
  return run;
}
