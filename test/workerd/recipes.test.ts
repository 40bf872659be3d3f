import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogle } from "@ai-sdk/google";
import { expect, test } from "vitest";
import * as z from "zod";
import page from "../../docs/models.md?raw";
import { createServer, defineAgent } from "../../src/index.ts";
import { testAgent } from "../../src/testing/index.ts";
import { apiKey } from "../support/provider/provider.ts";
import { call, provider, spyTool, think } from "./support.ts";
import { agents } from "./worker.ts";

createServer({ agents, providers: { anthropic: createAnthropic, google: createGoogle } });

const sections = /^## Recipes\n(.*?)^## /ms.exec(page)[1].split(/^### /m).slice(1);
const recipes = sections.flatMap((section) =>
  Array.from(section.matchAll(/^```sh\n(.*?)^```/gms), ([, text]) => {
    const filledIn = text.replace("YOUR_KEY", apiKey).replace(/YOUR_(\w+)/g, (_, name) => name.toLowerCase());
    const env = Object.fromEntries(Array.from(filledIn.matchAll(/^(\w+)=(.*)$/gm), (match) => match.slice(1)));
    return { heading: section.split("\n")[0], env };
  }),
);

const gateway = "https://gateway.ai.cloudflare.com/v1/account/gateway";
/** Where each provider's own documentation says that a request goes, in the page's order. */
const routes = [
  ["Anthropic", "https://api.anthropic.com/v1/messages"],
  ["Google", "https://generativelanguage.googleapis.com/v1beta/models/MODEL:streamGenerateContent?alt=sse"],
  ["Ollama", "http://localhost:11434/v1/chat/completions", "ollama"],
  ["Groq", "https://api.groq.com/openai/v1/chat/completions"],
  ["Mistral", "https://api.mistral.ai/v1/chat/completions"],
  ["Azure", "https://resource.openai.azure.com/openai/v1/chat/completions"],
  ["Cloudflare's AI Gateway", `${gateway}/openai/responses`],
  ["Cloudflare's AI Gateway", `${gateway}/anthropic/v1/messages`],
];

test("every recipe in docs/models.md is played here", () => {
  expect(recipes.map(({ heading }) => heading)).toEqual(routes.map(([heading]) => heading));
});

test.each(routes.map(([heading, url, vendor], index) => ({ heading, url, vendor, env: recipes[index]?.env })))(
  "the recipe for $heading plays a tool call and a second turn at $url",
  async ({ url, vendor, env }) => {
    const answers = [[think("I will look."), call("look")], [think("Seen."), "Done"], "Again"];
    const model = provider.script(env.MODEL, answers, { vendor });
    const look = spyTool(undefined, { inputSchema: z.object({}) });
    const chat = testAgent(defineAgent({ name: "recipe", tools: { look } }), { env });
    expect([(await chat.send("Go")).text, (await chat.send("More")).text, look.runs]).toEqual(["Done", "Again", [{}]]);
    expect(model.requests.map((request) => request.url)).toEqual(Array(3).fill(url.replace("MODEL", env.MODEL)));
  },
);
