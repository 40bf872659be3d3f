import { describe, expect, test } from "vitest";
import * as anthropic from "./differential/anthropic.ts";
import * as anthropicHosted from "./differential/anthropic-hosted.ts";
import * as chatCompletions from "./differential/chat-completions.ts";
import { withoutDifferences } from "./differential/differences.ts";
import * as google from "./differential/google.ts";
import { playToPerdure, playToSdk } from "./differential/play.ts";
import * as responses from "./differential/responses.ts";
import * as responsesTools from "./differential/responses-tools.ts";

// The AI SDK is the oracle. Each case is the answers of one turn. Two plain turns follow it, with a restart before each.

globalThis.AI_SDK_LOG_WARNINGS = false;

describe.each([
  ["Anthropic", anthropic],
  ["Anthropic's hosted tools", anthropicHosted],
  ["Responses", responses],
  ["Responses' tools", responsesTools],
  ["Google", google],
  ["Chat Completions", chatCompletions],
])("%s", (_, { model, cases }) => {
  test.each(Object.keys(cases))("%s", async (name) => {
    const scenario = { model, ...cases[name] };
    const oracle = await playToSdk(scenario);
    expect(oracle.faults, "the oracle's faults").toEqual([]);
    expect(oracle.requests, "the oracle's requests").toHaveLength(scenario.answers.length + 2);
    const ours = await playToPerdure(scenario);
    const [actual, expected] = [ours, oracle].map((played) => withoutDifferences(played, scenario));
    expect.soft(actual.faults, "faults").toEqual([]);
    expect.soft(actual.replies, "replies").toEqual(expected.replies);
    expect.soft(actual.requests, "requests").toEqual(expected.requests);
  });
});
