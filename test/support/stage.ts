import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { chatApi } from "./api.ts";
import { apiKey } from "./provider/provider.ts";
import { serveProvider } from "./provider/serve.ts";
import { startFixture } from "./worker-process.ts";

export * from "./api.ts";
export * from "./provider/pieces.ts";

export const adminToken = "the-token-of-the-staff";
export const authSecret = "a-secret-of-at-least-thirty-two-characters";

/** The fixture Worker and its provider, for the tests of one file. */
export function useStage(moreVars = () => ({})) {
  const stage = {
    provider: undefined,
    worker: undefined,
    /** A new chat. The fixture's agents name their model after the chat, so each chat has its own script. */
    chat(answers, access = {}) {
      const api = chatApi((path, init) => fetch(stage.worker.url + path, init), access);
      const model = stage.provider.script(api.id, answers);
      return {
        ...api,
        agent: access.agent ?? "in-page",
        model,
        url: stage.worker.url,
        prompt: (index = -1) => model.requests.at(index).messages,
        effects: () => stage.provider.effectsOf(api.id),
        holdEffects: (hold) => stage.provider.holdEffects(api.id, hold),
      };
    },
  };
  beforeAll(async () => {
    stage.provider = await serveProvider();
    const vars = {
      OPENAI_BASE_URL: `${stage.provider.url}/v1`,
      OPENAI_API_KEY: apiKey,
      AUTH_SECRET: authSecret,
      ENCRYPTION_KEY: "k".repeat(32),
      ADMIN_TOKEN: adminToken,
      MODEL: "shared",
      FAST_MODEL: "fast",
    };
    stage.vars = { ...vars, ...moreVars() };
    stage.worker = await startFixture(stage.vars);
  });
  afterEach(() => {
    stage.worker.network.restore();
    expect(stage.provider.rejections.splice(0)).toEqual([]);
  });
  afterAll(async () => {
    await stage.worker?.close();
    stage.provider?.close();
  });
  return stage;
}
