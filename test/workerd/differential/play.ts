import { forwardAnthropicContainerIdFromLastStep } from "@ai-sdk/anthropic";
import { convertToModelMessages, isStepCount, readUIMessageStream, streamText, toUIMessageStream } from "ai";
import { expect } from "vitest";
import { apiKey, createProvider } from "../../support/provider/provider.ts";
import { chatWith, userMessage } from "../support.ts";
import { sdkProviderOptions } from "./differences.ts";

const questions = ["Go", "And then?", "Thanks"];
const instructions = "Be brief.";
const waitingIn = (reply) => reply.parts.filter(({ state }) => state === "approval-requested");

/** Each side has a stand-in of its own, so that both are given the same ids. */
function connect({ model: createModel, answers }) {
  const provider = createProvider();
  const requests = [];
  const model = createModel({
    apiKey,
    fetch(url, init) {
      requests.push(JSON.parse(init.body));
      return provider.fetch(url, init);
    },
  });
  provider.script(model.modelId, [...answers, "Second", "Third"]);
  return { model, requests, faults: provider.rejections };
}

/** A chat as an app on the AI SDK alone would hold it. */
export async function playToSdk(scenario) {
  const { tools, approved } = scenario;
  const { model, requests, faults } = connect(scenario);
  const providerOptions = { ...sdkProviderOptions(model), ...scenario.providerOptions };
  const messages = [];

  async function reply(begun?) {
    const result = streamText({
      model,
      tools,
      instructions,
      providerOptions,
      messages: await convertToModelMessages(begun ? [...messages, begun] : messages, { tools }),
      stopWhen: isStepCount(10),
      maxRetries: 0,
      prepareStep: forwardAnthropicContainerIdFromLastStep,
      onError: ({ error }) => void faults.push(error.message),
    });
    const onError = (error) => error.message ?? String(error);
    const stream = toUIMessageStream({ stream: result.stream, tools, sendSources: true, sendReasoning: true, onError });
    let message = begun;
    for await (message of readUIMessageStream({
      message: begun,
      stream,
      onError: ({ message }) => faults.push(message),
    }));
    if (faults.length > 0) return message;
    const waiting = waitingIn(message);
    for (const call of waiting)
      Object.assign(call, { state: "approval-responded", approval: { ...call.approval, approved } });
    return waiting.length > 0 || (await result.rawFinishReason) === "pause_turn" ? reply(message) : message;
  }

  for (const question of questions) {
    messages.push(userMessage(question, question));
    messages.push(await reply());
    expect(faults, "the oracle's faults").toEqual([]);
  }
  return { replies: messages.filter(({ role }) => role === "assistant").map(({ parts }) => parts), requests, faults };
}

export async function playToPerdure(scenario) {
  const { tools, approved, providerOptions } = scenario;
  const { model, requests, faults } = connect(scenario);
  const chat = chatWith([], { model, tools, instructions, providerOptions, maxRetries: 0 });
  for (const question of questions) {
    await chat.ask(question);
    await chat.evict();
    const waiting = waitingIn(await chat.reply());
    for (const { approval } of waiting) await chat.command({ type: "approve", approvalId: approval.id, approved });
    if (waiting.length === 0) continue;
    await expect.poll(async () => (await chat.reply()).metadata.status).toMatch(/completed|failed/);
    await chat.evict();
  }
  const replies = (await chat.snapshot()).messages.filter(({ role }) => role === "assistant");
  faults.push(...replies.flatMap(({ metadata }) => metadata.error?.error ?? []));
  const files = new Map();
  for (const { type, url, mediaType } of replies.flatMap(({ parts }) => parts)) {
    if (!type.endsWith("file") || !url.startsWith("/api/")) continue;
    const bytes = new Uint8Array(await (await chat.request(url)).arrayBuffer());
    files.set(url, `data:${mediaType};base64,${btoa(String.fromCharCode(...bytes))}`);
  }
  return { replies: replies.map(({ parts }) => parts), requests, faults, files };
}
