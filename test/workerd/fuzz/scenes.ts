import * as fc from "fast-check";
import { expect, onTestFinished, vi } from "vitest";
import * as z from "zod";
import { defineTool } from "../../../src/index.ts";
import { hostileString } from "../../support/fuzz/strings.ts";
import { call, callsOf, chatWith, forever, provider, refuse, spyTool, userMessage } from "../support.ts";

provider.script("fast", () => "A title");

function answer({ messages }, index) {
  const said = messages.at(-1).content;
  if (said === "Ask") return [call("pay"), call("locate")];
  // Only the first time: a run that is taken up again then ends.
  if (index === 0 && said === "Hold") return ["So far", forever];
  return index === 0 && said === "Fail" ? refuse(400, "No") : "Fine";
}

const scenes = {
  empty: () => {},
  completed: (chat) => chat.ask("Hi"),
  waiting: (chat) => chat.ask("Ask"),
  failed: (chat) => chat.ask("Fail"),
  async running(chat) {
    await chat.send("Hold");
    await expect.poll(() => chat.model.open, { interval: 2 }).toBe(1);
  },
  interrupted: (chat) => scenes.running(chat).then(() => chat.command({ type: "interrupt" })),
  imported: (chat, id) =>
    chat.ask(undefined, { messages: [userMessage("a", "Old"), { id, role: "assistant", content: "Said" }, "Hi"] }),
};

async function chatIn(scene, importedId) {
  const chat = chatWith(answer, {
    tools: { pay: spyTool(undefined, { needsApproval: true }), locate: defineTool({ inputSchema: z.object({}) }) },
    clientTools: true,
    stateSchema: z.looseObject({ items: z.array(z.string()).default([]) }),
    stateFromRequest: true,
  });
  await scenes[scene](chat, importedId);
  const { messages, cursor } = await chat.snapshot();
  const [question = "none", reply = "none"] = messages.map(({ id }) => id);
  const [pay, locate] = messages.flatMap(callsOf);
  const calls = { approvalId: pay?.approval.id ?? "none", toolCallId: locate?.toolCallId ?? "none" };
  return {
    ...chat,
    known: { agent: chat.agent.name, question, reply, cursor, runId: `${chat.id}~${reply}`, ...calls },
  };
}

/** Checks that a response is a success or a refusal in the documented form, and gives its status. */
export async function judge(response, input) {
  const what = JSON.stringify(input);
  if (response.status >= 400) {
    const body = await response.text();
    expect(response.status, `${what} got ${body}`).toBeLessThan(500);
    expect(JSON.parse(body), what).toEqual({ error: expect.any(String), code: expect.stringMatching(/^[A-Z_]+$/) });
  } else if (response.webSocket) {
    response.webSocket.accept();
    response.webSocket.close(1000);
  } else if (response.headers.get("content-type")?.includes("json")) await response.json();
  else await response.body?.cancel();
  return response.status;
}

async function expectAlive(chat, watcher) {
  const ask = () => chat.ask("Still there?", { whenBusy: "interrupt" });
  expect(await ask()).toMatchObject({ status: "completed", text: "Fine" });
  await expect.poll(async () => (await chat.snapshot()).status, { interval: 2 }).not.toBe("running");
  const live = await chat.snapshot();
  await expect.poll(() => watcher.chat.cursor, { interval: 2 }).toBe(live.cursor);
  expect(JSON.parse(JSON.stringify(watcher.chat.messages))).toEqual(live.messages);
  watcher.close();
  await chat.crash();
  expect(await chat.snapshot()).toEqual(live);
  for (const path of ["/export?format=markdown", "/trace", "/checkpoints"]) await (await chat.request(path)).text();
}

/**
 * Gives batches of input to chats in every state. `attempt` gives a status for each. After a batch the chat must
 * answer, with a prompt that is valid, and a reader and the storage must agree with it.
 */
export async function fuzzChats(input, { numRuns, batch = 12 }, attempt) {
  const log = vi.spyOn(console, "error");
  onTestFinished(() => log.mockRestore());
  const statuses = [];
  const inputs = fc.array(input, { minLength: batch, maxLength: batch });
  const scene = fc.constantFrom(...Object.keys(scenes));
  const property = fc.asyncProperty(scene, hostileString, inputs, async (scene, importedId, inputs) => {
    const chat = await chatIn(scene, importedId);
    const watcher = await (await chat.socket()).subscribe();
    for (const input of inputs) statuses.push(await attempt(chat, input));
    await expectAlive(chat, watcher);
    expect(log.mock.calls.flat().filter((line) => /INTERNAL_ERROR|AGENT_ERROR|could not be/.test(line))).toEqual([]);
    expect([provider.rejections.splice(0), {}.polluted]).toEqual([[], undefined]);
  });
  await fc.assert(property, { ...seeded, numRuns });
  expectBothOutcomes(statuses);
}

/** A hang fails as a timeout. Shrinking would take minutes, and each failure names its input. */
export const seeded = { seed: 20261221, timeout: 60_000, endOnFailure: true };

/** Input that was all refused, or all accepted, would prove little. */
export function expectBothOutcomes(statuses) {
  const accepted = statuses.filter((status) => status < 400).length / statuses.length;
  expect(accepted).toBeGreaterThan(0.1);
  expect(accepted).toBeLessThan(0.9);
}
