import { DurableObject } from "cloudflare:workers";
import { ThinkChat, ThinkHarness } from "agents/harness/think";
import { Lifecycle } from "agents/lifecycle";
import { WebSockets } from "agents/websockets";
import { modelOf } from "./peer-model.ts";
import { instructions, maxSteps, toolsOf } from "./shared.ts";

export class Chat extends DurableObject {
  harness = new ThinkHarness({ model: modelOf(this.env), system: instructions, tools: toolsOf(this.env), maxSteps });
  webSockets = new WebSockets();
  chat = new ThinkChat({ harness: this.harness, webSockets: this.webSockets });
  lifecycle = Lifecycle.install(this).use(this.harness).use(this.webSockets).use(this.chat);

  /** Takes a history to start from, and answers its last message: a client may only add the user's. */
  async onRequest(request) {
    const { status } = await this.harness.prompt(await request.json());
    return new Response(status, { status: status === "done" ? 200 : 500 });
  }
}

// Its docs allow this in place of routeAgentRequest, which would add the whole Agent class to the bundle.
export default {
  fetch: (request, env) => env.Chat.getByName(new URL(request.url).pathname.split("/")[3]).fetch(request),
};
