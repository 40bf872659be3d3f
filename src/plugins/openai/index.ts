import { type Schema, Validator } from "@cfworker/json-schema";
import { jsonSchema } from "ai";
import { findAgent, findStaticAgent } from "../../agent/define/find-agent.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { requestOf } from "../../agent/record/message-record.ts";
import { clientRequestOf } from "../../http/client-request.ts";
import { forwardToChat, forwardToScratchObject } from "../../http/forward-to-chat.ts";
import { identifying } from "../../http/identify.ts";
import { readIdempotencyKey } from "../../http/input.ts";
import { guardJurisdiction } from "../../http/jurisdiction-guard.ts";
import type { Plugin } from "../../http/plugin.ts";
import type { StoredTurnOptions, TurnOptions } from "../../protocol/commands.ts";
import { checkChatId, noRun, parseRunId } from "../../protocol/ids.ts";
import { isAdmitted } from "../../session/check-access.ts";
import { withJsonBody } from "../../session/client-body.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import type { ClientRequest } from "../../session/runtime/client-requests.ts";
import { executeRequest } from "../../session/runtime/client-requests.ts";
import type { Operations } from "../../session/runtime/operations.ts";
import type { Following } from "../../session/transports/follow-reply.ts";
import { findReply, followReply } from "../../session/transports/follow-reply.ts";
import { CompletionWriter } from "./completion-writer.ts";
import { type CompletionRequest, decodeCompletionRequest, toCommand } from "./decode.ts";
import { withOpenAiErrors } from "./errors.ts";
import { completeInMemory } from "./stateless.ts";

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    "openai-chat": ClientRequest & { commandId?: string };
    "openai-turn": Pick<ClientRequest, "body">;
  }
}

/**
 * OpenAI's Chat Completions under `/api/openai/v1`. `model` is an agent's name, and the API key a Perdure token.
 *
 * @example
 * createServer({ agents, plugins: [openAi()] });
 */
export function openAi(): Plugin {
  return {
    routes(app, { authenticate, agents }) {
      app.use("/api/openai/*", withOpenAiErrors, identifying(authenticate, true), guardJurisdiction);
      app.get("/api/openai/v1/models", async (c) => {
        const context = { env: c.env, user: c.var.user, chatId: "" };
        const named = agents.filter((agent) => typeof agent !== "function");
        const allowed = await Promise.all(named.map((agent) => findAgent([agent], undefined, context).catch(() => [])));
        return c.json({
          object: "list",
          data: allowed.flat().map(({ name }) => ({ id: name, object: "model", created: 0, owned_by: "perdure" })),
        });
      });
      app.post("/api/openai/v1/chat/completions", async (c) => {
        const { body, requestId } = await clientRequestOf(c);
        const chatId = c.req.header("x-chat-id");
        if (chatId === undefined) return forwardToScratchObject(c, { op: "openai-turn", body });
        const commandId = readIdempotencyKey(c);
        return forwardToChat(c, { op: "openai-chat", body, requestId, commandId }, checkChatId(chatId));
      });
    },
    chat: (chat) => ({
      operations: {
        "openai-chat": { action: "command", perform: completeInChat },
        "openai-turn": {
          action: "use-account",
          perform: async (_, caller, { body }) =>
            completeInMemory(chat, caller, await withJsonBody(body, decodeCompletionRequest)),
        },
      },
    }),
    loop: {
      hooksFor(run) {
        const { responseSchema }: StoredTurnOptions & TurnOptions = requestOf(run.host.reply).options;
        if (responseSchema && !run.outer && !run.agent.outputSchema)
          Object.assign(run, { agent: { ...run.agent, outputSchema: checkingSchema(responseSchema) } });
        return undefined;
      },
    },
  };
}

function checkingSchema(schema: Record<string, unknown>): ReturnType<typeof jsonSchema> {
  return jsonSchema(schema, {
    validate(value) {
      const error = new Validator(structuredClone(schema) as Schema, "2020-12").validate(value).errors.at(-1);
      return error
        ? { success: false, error: new Error(`${error.instanceLocation}: ${error.error}`) }
        : { success: true, value };
    },
  });
}

async function completeInChat(
  runtime: ChatRuntime,
  caller: Caller,
  operation: Operations["openai-chat"],
): Promise<Response> {
  let request!: CompletionRequest;
  const ack = await executeRequest(runtime, caller, { ...operation, op: "openai-chat" }, (body) => {
    request = decodeCompletionRequest(body);
    const command = { ...toCommand(request), id: operation.commandId };
    request.messages = [];
    return { command };
  });
  if (ack instanceof Response) return ack;
  const { chat } = runtime;
  const run = parseRunId(ack.runId ?? caller.chatId).run ?? noRun;
  const hasOwnSchema = findStaticAgent(chat.agents, request.options.agent)?.outputSchema !== undefined;
  let following: Following | undefined;
  const writer = new CompletionWriter(request, hasOwnSchema, () => following?.detach());
  following = followReply(chat, run, run.after ? { after: run.after } : "whole", {
    write({ chunks }) {
      for (const { event } of isAdmitted(chat, caller) ? chunks : []) writer.add(event);
    },
    end() {
      const node = isAdmitted(chat, caller) ? findReply(chat, run) : undefined;
      writer.end(node && chat.load(node).message);
    },
  });
  const response = await writer.response;
  response.headers.set("x-chat-id", caller.chatId);
  return response;
}
