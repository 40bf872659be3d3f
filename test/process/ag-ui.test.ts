import { HttpAgent } from "@ag-ui/client";
import { EventSchema } from "@ag-ui/core/schemas";
import { expect, test } from "vitest";
import { PerdureAgent } from "../../src/client/ag-ui.ts";
import { call, drop, forever, gate, pause, refuse, think, useStage } from "../support/stage.ts";

const stage = useStage();

/** The client's own checks of the events' order are on, and each event must pass the protocol's schema. */
function agentFor(chat, Agent = HttpAgent, name = "main") {
  const agent = new Agent({
    url: `${chat.url}/api/ag-ui?agent=${name}`,
    threadId: chat.id,
    headers: { authorization: `Bearer ${chat.token}` },
  });
  const events = [];
  agent.subscribe({ onEvent: ({ event }) => void events.push(event) });
  const checked = async (running) => {
    await running;
    for (const event of events) EventSchema.parse(event);
    return events.at(-1);
  };
  return {
    agent,
    events,
    run: (parameters?) => checked(agent.runAgent(parameters)),
    connect: () => checked(agent.connectAgent()),
    say(content, parameters?) {
      agent.addMessage({ id: crypto.randomUUID(), role: "user", content });
      return this.run(parameters);
    },
    transcript: () =>
      agent.messages.map(
        ({ role, content, toolCalls }) =>
          `${role}: ${content ?? ""}${toolCalls?.map((one) => one.function.name) ?? ""}`,
      ),
  };
}

const approving = ({ outcome }, approved = true) => ({
  resume: outcome.interrupts.map(({ id }) => ({ interruptId: id, status: "resolved", payload: { approved } })),
});

test("HttpAgent gets reasoning, text, tools and data, answers a frontend tool, and agrees with a fresh snapshot", async () => {
  const chat = stage.chat([[think("Hm"), "Looking. ", call("search")], call("pick", { from: 2 }), "Picked"]);
  const client = agentFor(chat, HttpAgent, "in-page");
  const tools = [{ name: "pick", description: "Pick", parameters: { type: "object" } }];
  const { outcome } = await client.say("Go", { tools, context: [{ description: "path", value: "/cart" }] });
  client.agent.addMessage({ id: "mine", role: "tool", toolCallId: outcome.pendingToolCallIds[0], content: "Blue" });
  await client.run({ tools });
  expect(client.transcript()).toEqual([
    "user: Go",
    "reasoning: Hm",
    "assistant: Looking. search",
    expect.stringMatching(/^tool: <img/),
    "assistant: pick",
    "tool: Blue",
    "assistant: Picked",
  ]);
  expect(client.events).toContainEqual(
    expect.objectContaining({ type: "CUSTOM", name: "data-weather", value: { degrees: 21 } }),
  );
  expect([chat.prompt()[0].content, chat.prompt().at(-1).content]).toEqual(["The user is at /cart", "Blue"]);
  const fresh = agentFor(chat, PerdureAgent);
  await fresh.connect();
  expect(fresh.transcript()).toEqual(client.transcript());
});

test("a sub-agent's approval is an interrupt, which a reloaded client finds and resumes after a restart", async () => {
  const chat = stage.chat([call("helper", { prompt: "Refund" }), call("refund", { order: 7 }), "Paid", "Done"]);
  const first = agentFor(chat);
  const paused = await first.say("Refund me");
  await stage.worker.restart();
  expect((await agentFor(chat, PerdureAgent).connect()).outcome).toEqual(paused.outcome);
  expect((await first.run(approving(paused))).outcome.type).toBe("success");
  expect([chat.effects().length, first.transcript().at(-1)]).toEqual([1, "assistant: Done"]);
  expect(first.events.filter(({ type }) => type.startsWith("SUBAGENT")).map(({ type }) => type.slice(9))).toEqual([
    "STARTED",
    "FINISHED",
    "STARTED",
    "FINISHED",
  ]);
});

test("a denied call does not run, and an answer that says neither yes nor no is refused", async () => {
  const chat = stage.chat([call("refund"), "Fine"]);
  const client = agentFor(chat);
  const paused = await client.say("Refund me");
  const body = {
    threadId: chat.id,
    runId: "r",
    messages: [],
    resume: [{ interruptId: paused.outcome.interrupts[0].id, status: "resolved" }],
  };
  expect(await chat.json("/api/ag-ui", { body })).toMatchObject({ http: 400 });
  await client.run(approving(paused, false));
  expect([chat.effects(), client.transcript().slice(-2)]).toEqual([[], ["tool: Denied.", "assistant: Fine"]]);
});

test("state comes as a snapshot and patches, run after run", async () => {
  const client = agentFor(
    stage.chat([call("add", { item: "tea" }), "One", call("add", { item: "cup" }), "Two"]),
    HttpAgent,
    "cart",
  );
  await client.say("Tea");
  client.agent.setState({});
  await client.say("Cup");
  expect(client.agent.state).toEqual({ items: ["tea", "cup"] });
});

test("text before a provider's fault is taken back by a snapshot, and a failure is RUN_ERROR", async () => {
  const client = agentFor(stage.chat([["Wrong", pause(50), drop], "Right", refuse(401, "No")]));
  await client.say("Go");
  expect([client.events.some(({ delta }) => delta === "Wrong"), client.transcript()]).toEqual([
    true,
    ["user: Go", "assistant: Right"],
  ]);
  expect(await client.say("Again")).toMatchObject({ type: "RUN_ERROR", code: "MODEL_AUTH" });
});

test("PerdureAgent's run goes on across a cut connection and a SIGKILL, and a reloaded one joins it", async () => {
  const [cut, rest] = [gate(), gate()];
  const chat = stage.chat([
    ["Lost", cut.wait, " too", forever],
    ["Second ", rest.wait, "try"],
  ]);
  const client = agentFor(chat, PerdureAgent);
  const running = client.say("Go");
  await expect.poll(client.transcript).toContain("assistant: Lost");
  stage.worker.network.cut();
  cut.open();
  await expect.poll(client.transcript).toContain("assistant: Lost too");
  await stage.worker.restart();
  const reloaded = agentFor(chat, PerdureAgent);
  const joining = reloaded.connect();
  await expect.poll(reloaded.transcript).toContain("assistant: Second ");
  rest.open();
  await Promise.all([running, joining]);
  for (const { transcript } of [client, reloaded]) expect(transcript()).toEqual(["user: Go", "assistant: Second try"]);
});

test("a resume that is sent again while the reply streams gets all that followed the interrupt", async () => {
  const rest = gate();
  const chat = stage.chat([call("refund", { order: 7 }), ["It is ", rest.wait, "paid"]]);
  const client = agentFor(chat);
  const paused = await client.say("Refund me");
  await chat.command({ type: "approve", approvalId: paused.outcome.interrupts[0].id, approved: true });
  await expect.poll(chat.texts).toContain("It is ");
  const resuming = client.run(approving(paused));
  await expect.poll(client.transcript).toContain("assistant: It is ");
  rest.open();
  await resuming;
  expect(client.transcript()).toEqual([
    "user: Refund me",
    "assistant: refund",
    expect.stringMatching(/^tool: /),
    "assistant: It is paid",
  ]);
});

test("PerdureAgent takes a new message after the run that followed an approval has failed", async () => {
  const chat = stage.chat([call("refund", { order: 7 }), refuse(400, "No"), "Again"]);
  const client = agentFor(chat, PerdureAgent);
  expect((await client.run(approving(await client.say("Refund me")))).type).toBe("RUN_ERROR");
  await client.say("Hello?");
  expect(client.transcript().at(-1)).toBe("assistant: Again");
});
