import { type Schema, Validator } from "@cfworker/json-schema";
import type { Plugin } from "../../plugin-api/index.ts";
import {
  checkChatId,
  clientRequestOf,
  defineOperation,
  forwardToChat,
  forwardToScratchObject,
  noRun,
  parseRunId,
  readIdempotencyKey,
} from "../../plugin-api/index.ts";
import { CompletionWriter } from "./completion-writer.ts";
import { type CompletionRequest, decodeCompletionRequest, toCommand, toHistory } from "./decode.ts";
import { withOpenAiErrors } from "./errors.ts";

/**
 * OpenAI's Chat Completions under `/api/openai/v1`. `model` is an agent's name, and the API key a Perdure token.
 *
 * @example
 * createServer({ agents, plugins: [openAi()] });
 */
export function openAi(): Plugin {
  return {
    operations: [completeInChat, completeInMemory],
    routes(app, { identify, usableAgents }) {
      app.use("/api/openai/*", withOpenAiErrors, identify);
      app.get("/api/openai/v1/models", async (c) => {
        const agents = await usableAgents(c);
        return c.json({
          object: "list",
          data: agents.map(({ name }) => ({ id: name, object: "model", created: 0, owned_by: "perdure" })),
        });
      });
      app.post("/api/openai/v1/chat/completions", async (c) => {
        const request = await clientRequestOf(c);
        const chatId = c.req.header("x-chat-id");
        if (chatId === undefined) return forwardToScratchObject(c, completeInMemory({}, request));
        const commandId = readIdempotencyKey(c);
        return forwardToChat(c, completeInChat({ commandId }, request), checkChatId(chatId));
      });
    },
    findSchemaProblem(schema, value) {
      const error = new Validator(structuredClone(schema) as Schema, "2020-12").validate(value).errors.at(-1);
      return error && `${error.instanceLocation}: ${error.error}`;
    },
  };
}

const completeInChat = defineOperation(
  "openai-chat",
  "command",
  async (chat, caller, { commandId }: { commandId?: string }, client) => {
    let request!: CompletionRequest;
    const ack = await chat.executeRequest(caller, client, (body) => {
      request = decodeCompletionRequest(body, chat.limits);
      const command = { ...toCommand(request, chat.limits), id: commandId };
      request.messages = [];
      return { command };
    });
    if (ack instanceof Response) return ack;
    const run = parseRunId(ack.runId ?? caller.chatId).run ?? noRun;
    const writer = new CompletionWriter(
      request,
      chat.staticAgent(request.options.agent)?.outputSchema !== undefined,
      () => detach?.(),
    );
    let detach: (() => void) | undefined;
    detach = chat.follow(
      caller,
      run,
      (chunk) => writer.add(chunk),
      (reply) => writer.end(reply),
    );
    const response = await writer.response;
    response.headers.set("x-chat-id", caller.chatId);
    return response;
  },
);

const completeInMemory = defineOperation("openai-turn", "use-account", async (chat, caller, _: object, client) => {
  const request = await chat.readBody(client, (body) => decodeCompletionRequest(body, chat.limits));
  const agent = await chat.findAgent(caller, request.options.agent);
  const clientGone = new AbortController();
  const writer = new CompletionWriter(request, agent.outputSchema !== undefined, () => clientGone.abort());
  const { ended } = await chat.startStatelessTurn(caller, {
    ...{ agent, messages: toHistory(request, chat.limits), options: request.options, signal: clientGone.signal },
    onChunk: (chunk) => writer.add(chunk),
    canWithdraw: () => writer.canWithdraw,
  });
  void ended.then((reply) => writer.end(reply));
  return writer.response;
});
