import { AIChatAgent } from "@cloudflare/ai-chat";
import { routeAgentRequest } from "agents";
import { convertToModelMessages, stepCountIs, streamText } from "ai";
import { modelOf } from "./peer-model.ts";
import { instructions, maxSteps, toolsOf } from "./shared.ts";

export class Chat extends AIChatAgent {
  async onChatMessage(_onFinish, options) {
    return streamText({
      model: modelOf(this.env),
      instructions,
      messages: await convertToModelMessages(this.messages),
      tools: toolsOf(this.env),
      stopWhen: stepCountIs(maxSteps),
      abortSignal: options?.abortSignal,
    }).toUIMessageStreamResponse();
  }

  /** Takes a history to start from, and answers its last message. */
  async onRequest(request) {
    const { status } = await this.saveMessages(await request.json());
    return new Response(status, { status: status === "completed" ? 200 : 500 });
  }
}

export default {
  fetch: async (request, env) => (await routeAgentRequest(request, env)) ?? new Response(null, { status: 404 }),
};
