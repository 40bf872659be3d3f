import { env } from "cloudflare:workers";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { agentTool, createServer, defineTool, memoryTools, searchTools } from "../../src/index.ts";
import { admin } from "../../src/plugins/admin/index.ts";
import { agUi } from "../../src/plugins/ag-ui/index.ts";
import { openAi } from "../../src/plugins/openai/index.ts";
import { sandboxTools } from "../../src/tools/sandbox/index.ts";
import { watchObjects } from "./objects.ts";
import { ann, serveAdmin } from "./staff.ts";
import {
  call,
  callsOf,
  chatApi,
  chatWith,
  fetchPath,
  forever,
  gate,
  helper,
  provider,
  serve,
  signToken,
  spyTool,
  textOf,
  useSettings,
  words,
} from "./support.ts";
import { agents } from "./worker.ts";

const lastText = ({ messages }) => JSON.stringify(messages.at(-1).content);
const tasksOf = async (chat) => (await chat.snapshot()).tasks ?? [];

/** Each "Refund" starts a background task that pays when `paying` opens, unless it has been stopped. */
function refunds(options = {}) {
  const [paying, paid] = [gate(), []];
  const pay = async (input, { abortSignal }) => {
    await paying.wait();
    abortSignal.throwIfAborted();
    return paid.push(input);
  };
  const refund = spyTool(pay, { background: true, ...options });
  const answer = (request) => {
    const [, order] = /Refund (\d)/.exec(lastText(request)) ?? [];
    return order ? call("refund", { order }) : "OK";
  };
  return { ...chatWith(answer, { tools: { refund } }), refund, paying, paid };
}

async function memberOf(chat, share = {}) {
  const { token, id } = await chat.share({ role: "member", ...share });
  return { ...chat.as(`${token}~${await signToken({ sub: crypto.randomUUID() })}`), shareId: id };
}

describe("work ends with what asked for it", () => {
  test("an edit and a regeneration each stop the task before, which is shown, and the model is told", async () => {
    const chat = refunds();
    await chat.ask("Refund 1");
    await chat.command({ type: "edit", messageId: (await chat.snapshot()).messages[0].id, message: "Refund 2" });
    await chat.reaches("completed");
    await expect.poll(() => chat.paying.arrivals).toBe(2);
    await chat.command({ type: "regenerate" });
    const reply = await chat.reaches("completed");
    await expect.poll(() => chat.paying.arrivals).toBe(3);
    expect(reply.parts.filter(({ type }) => type === "data-task")).toMatchObject(
      Array(2).fill({ data: { status: "cancelled" } }),
    );
    expect(JSON.stringify(chat.prompt())).toMatch(/order\W+1.*may or may not.*order\W+2.*may or may not/);
    chat.paying.open();
    await expect.poll(() => tasksOf(chat)).toEqual([]);
    expect(chat.paid).toEqual([{ order: "2" }]);
  });

  test.each([
    ["another version is selected", ({ id }) => ({ type: "select-branch", messageId: id, index: 0 })],
    ["its reply is deleted", (_, { id }) => ({ type: "delete-message", messageId: id })],
    ["its reply is done again from the start", (_, { id }) => ({ type: "resume", checkpointId: `${id}:0` })],
  ])("a task that waits for approval is gone once %s", async (_, commandFor) => {
    const chat = refunds({ needsApproval: true });
    await chat.ask("Hi");
    await chat.command({ type: "edit", messageId: (await chat.snapshot()).messages[0].id, message: "Refund 1" });
    await chat.reaches("completed");
    const { messages, tasks } = await chat.snapshot();
    await chat.command(commandFor(...messages));
    const approvalId = callsOf(tasks[0])[0].approval.id;
    expect(await chat.command({ type: "approve", approvalId, approved: true })).toMatchObject({ http: 409 });
  });

  test("a version that shares the step which started a task keeps that task", async () => {
    const chat = refunds();
    const { message } = await chat.ask("Refund 1");
    await chat.command({ type: "resume", checkpointId: `${message.id}:1` });
    await chat.reaches("completed");
    await chat.crash();
    expect(await chat.ask("Meanwhile")).toMatchObject({ text: "OK" });
    await expect.poll(async () => JSON.stringify(await chat.texts())).toContain("Background work has failed");
    expect(chat.refund.runs).toHaveLength(1);
  });

  test("a result that waits in the queue starts no run after an edit, and the model hears of it", async () => {
    const [writing, working] = [gate(), gate()];
    const chat = chatWith([call("work"), "Begun", [writing.wait], "Edited"], {
      tools: { work: spyTool(working.wait, { background: true }) },
    });
    await chat.ask("Work");
    await chat.send("Other");
    working.open();
    await expect.poll(async () => (await chat.snapshot()).queue).toHaveLength(1);
    await expect.poll(() => writing.arrivals).toBe(1);
    await chat.command({ type: "edit", messageId: (await chat.snapshot()).messages[0].id, message: "Never mind" });
    await chat.reaches("completed");
    expect([await chat.texts(), (await chat.snapshot()).queue]).toEqual([["Never mind", "Edited"], []]);
    expect(JSON.stringify(chat.prompt())).toContain("had ended by then");
  });

  test("a schedule ends with its reply, but not with a look at another version", async () => {
    const remind = spyTool((_, { schedules }) => schedules.create({ message: "Ring", at: "2099-01-01T00:00Z" }));
    const chat = chatWith(["Hello", call("remind"), "Set", "Other"], { tools: { remind } });
    const { message } = await chat.ask("Hi");
    await chat.command({ type: "regenerate" });
    await chat.reaches("completed");
    await chat.command({ type: "select-branch", messageId: message.id });
    expect(await chat.sql("SELECT id FROM schedules")).toHaveLength(1);
    await chat.command({ type: "regenerate" });
    await chat.reaches("completed");
    expect(await chat.sql("SELECT id FROM schedules")).toEqual([]);
  });

  test("the result of a task whose share has expired is kept, and starts no run", async () => {
    const chat = refunds();
    await chat.ask("Hi");
    const member = await memberOf(chat);
    await member.ask("Refund 1");
    await chat.sql("UPDATE shares SET body = json_set(body, '$.expiresAt', 1)");
    await chat.crash();
    await expect.poll(async () => (await chat.texts()).at(-1)).toContain("Background work");
    await expect.poll(chat.alarm).toBeNull();
    expect(chat.model.requests).toHaveLength(3);
  });

  test("a reply whose share is revoked starts no task, and its workflow's timer does not go on", async () => {
    const [thinking, work] = [gate(), spyTool(undefined, { background: true })];
    const chat = chatWith(["Hello", [thinking.wait, call("work")], "Sorry"], { tools: { work } });
    await chat.ask("Hi");
    const member = await memberOf(chat);
    await member.send("Work");
    await chat.json(`/shares/${member.shareId}`, { method: "DELETE" });
    thinking.open();
    await chat.reaches("completed");
    expect([work.runs, chat.results(), await tasksOf(chat)]).toEqual([
      [],
      [expect.stringContaining("no longer in this chat")],
      [],
    ]);

    const paid = [];
    const waiting = chatWith([], {
      run: ({ step }) => step.waitFor("Wait", { event: "go" }).then(() => step.do("Pay", () => paid.push(1))),
    });
    await waiting.command({ type: "add-message", message: "Hi" });
    const other = await memberOf(waiting);
    await other.ask("Pay later");
    await waiting.json(`/shares/${other.shareId}`, { method: "DELETE" });
    await waiting.fromServer({ type: "event", name: "go" });
    await waiting.reaches("stopped");
    expect(paid).toEqual([]);
  });

  test("a task's file goes with the last message that has it, or with a task that is withdrawn", async () => {
    const write = spyTool((_, { workspace }) => workspace.write("report.txt", "Figures"), { background: true });
    const chat = chatWith([call("write"), "Begun", "Done"], { tools: { write } });
    await chat.ask("Report");
    await expect.poll(async () => (await chat.texts()).at(-1)).toBe("Done");
    const { messages } = await chat.snapshot();
    const [url] = /\/api\/chat\/[^"]+\/files\/file_\w+/.exec(JSON.stringify(messages));
    expect(await (await chat.request(url)).text()).toBe("Figures");
    for (const { id } of messages) await chat.command({ type: "delete-message", messageId: id });
    expect((await chat.json(url)).http).toBe(404);
  });

  test.each([
    ["/api/completion", (agent) => ({ prompt: "Go", agent })],
    ["/api/openai/v1/chat/completions", (model) => ({ model, messages: [{ role: "user", content: "Go" }] })],
  ])("a sandbox that %s opens is closed with the turn, also one that a crash ends", async (path, bodyFor) => {
    serve({ plugins: [admin(), openAi()] });
    const [objects, open] = [watchObjects(), new Set()];
    const tools = sandboxTools({
      open: ({ sandboxId }) => open.add(sandboxId) && { run: async () => ({ exitCode: 0, stdout: "", stderr: "" }) },
      close: ({ sandboxId }) => open.delete(sandboxId),
    });
    const run = call("runCommand", { command: "ls" });
    const chat = chatWith([run, "Done", run, [forever]], { tools });
    expect(await (await chat.request(path, { body: bodyFor(chat.agent.name) })).text()).toContain("Done");
    await expect.poll(() => open.size).toBe(0);

    const cut = chat.request(path, { body: bodyFor(chat.agent.name) }).then((response) => response.text());
    await expect.poll(() => chat.model.requests).toHaveLength(4);
    expect(open.size).toBe(1);
    provider.script(chat.agent.name, ["Again"]);
    await objects.crash((name) => !name.includes(":"));
    await cut.catch(() => {});
    await expect.poll(() => objects.ringSoonAlarms().then(() => open.size)).toBe(0);
  });
});

describe("the gate", () => {
  test.each([
    ["a task", () => ({ tools: { go: spyTool(undefined, { background: true }) } }), 4],
    // The person's own reply may set a timer, and that is not counted.
    [
      "a schedule",
      () => ({ tools: { go: spyTool((_, { schedules }) => schedules.create({ message: "On", at: Date.now() })) } }),
      5,
    ],
  ])(
    "a model that answers each turn with %s stops at the limit and says so, until a person writes",
    async (_, options, runs) => {
      const events = [];
      serve({ limits: { unattendedRuns: 3 }, onEvent: (event) => void events.push(event) });
      const chat = chatWith(({ messages }) => (messages.at(-1).role === "tool" ? "OK" : call("go")), options());
      for (const round of [1, 2]) {
        await chat.send("Go");
        await expect.poll(() => events.filter(({ type }) => type === "run.failed")).toHaveLength(round);
        await expect.poll(chat.alarm).toBeNull();
        expect(chat.model.requests).toHaveLength(round * runs * 2);
        expect((await chat.reply()).metadata.error).toMatchObject({
          code: "TOO_MANY_UNATTENDED_RUNS",
          error: expect.stringContaining("3 runs"),
        });
        await chat.crash();
      }
    },
  );

  test("a later reminder that no person asked for does not start the count anew", async () => {
    serve({ limits: { unattendedRuns: 3 } });
    onTestFinished(() => void vi.useRealTimers());
    const remind = spyTool((_, { schedules }) => schedules.create({ message: "On", at: Date.now() + 61_000 }));
    const tools = { remind, go: spyTool(undefined, { background: true }) };
    const chat = chatWith(
      ({ messages }, index) =>
        messages.at(-1).role === "tool" ? "OK" : [call("go"), ...(index > 0 ? [call("remind")] : [])],
      { tools },
    );
    await chat.send("Go");
    await chat.reaches("failed");
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 62_000, shouldAdvanceTime: true });
    await chat.ring();
    await expect.poll(chat.alarm).toBeNull();
    expect([chat.model.requests.length, (await chat.texts()).filter((text) => text === "On").length]).toEqual([8, 3]);
  });

  test("after a hand-back the model is told that the person has left, also in a new version", async () => {
    serveAdmin();
    const chat = chatWith(() => "Hello");
    await chat.ask("Hi");
    for (const command of [{ type: "take-over" }, { type: "reply", message: "Ann here" }, { type: "hand-back" }])
      await ann.command(chat, command);
    await chat.crash();
    await chat.ask("Are you there?");
    await chat.command({ type: "regenerate" });
    await chat.reaches("completed");
    for (const index of [1, 2])
      expect(JSON.stringify(chat.prompt(index))).toMatch(/Ann here.*has left this chat.*Are you there/);
  });
});

describe("all that a client wrote passes the input guardrails", () => {
  const guardrails = {
    input: (text) => (text.includes("poison") ? false : { rewrite: text.replaceAll("secret", "hidden") }),
  };
  const sent = (...scripts) => JSON.stringify(scripts.flatMap(({ requests }) => requests));
  const file = (filename, text) => ({ parts: [{ type: "file", filename, url: `data:text/plain,${text}` }] });

  test.each([
    ["the context", (word) => ["Hi", { context: { title: word } }]],
    ["a field beside the message", (word) => ["Hi", { page: word }]],
    ["a file's name", (word) => [file(`${word}.txt`, "Fine")]],
    ["a file's text", (word) => [file("a.txt", word)]],
    ["a page's tool", (word) => ["Hi", { clientTools: { look: { description: word } } }]],
    ["the first state", (word) => ["Hi", { state: { topic: word } }]],
  ])("%s is left out or rewritten, in this turn and later ones", async (_, requestWith) => {
    const options = {
      ...{ guardrails, clientTools: true, stateFromRequest: true, instructions: ({ state }) => `About ${state.topic}` },
      stateSchema: z.object({ topic: z.string().default("anything") }),
    };
    const [blocked, rewritten] = [chatWith(() => "Hello", options), chatWith(() => "Hello", options)];
    expect(await blocked.ask(...requestWith("poison"))).toMatchObject({ text: "Hello" });
    await rewritten.ask(...requestWith("secret"));
    await blocked.crash();
    await blocked.ask("More");
    expect(sent(blocked.model, rewritten.model)).not.toMatch(/poison|secret/);
    expect(sent(rewritten.model)).toContain("hidden");
  });

  test("so are a client tool's result, a denial's reason, a member's name and a viewed page, also in a sub-agent or a task", async () => {
    const ask = defineTool({ inputSchema: z.object({}) });
    const inner = helper("inner", [call("ask"), "Inner"], { tools: { ask } });
    const pay = spyTool(undefined, { needsApproval: true });
    const tools = {
      ask,
      pay,
      later: spyTool(undefined, { needsApproval: true, background: true }),
      inner: agentTool(inner),
      ...searchTools(),
    };
    const answers = [
      call("ask"),
      call("pay"),
      call("inner", { prompt: "Ask" }),
      call("searchViewed", { query: "mugs" }),
      call("later"),
      "Done",
      "Denied",
      "Hello",
    ];
    const chat = chatWith(answers, { tools, guardrails });
    await chat.json("/api/me/viewed", { body: { url: "/mugs", text: "Mugs with poison" } });
    const deny = (message) =>
      chat.command({
        type: "approve",
        approvalId: callsOf(message).at(-1).approval.id,
        approved: false,
        reason: "poison",
      });
    const answer = async () =>
      chat.command({
        type: "tool-result",
        toolCallId: callsOf(await chat.reaches("waiting")).at(-1).toolCallId,
        output: { a: "poison" },
      });
    await chat.ask("Go");
    await answer();
    await deny(await chat.reaches("waiting"));
    await answer();
    await chat.reaches("completed");
    await deny((await tasksOf(chat))[0]);
    await expect.poll(async () => (await chat.texts()).at(-1)).toBe("Denied");
    await (await memberOf(chat, { name: "poison" })).ask("Hi");
    expect([chat.model.requests.length, sent(chat.model, inner.script).includes("poison")]).toEqual([8, false]);
  });

  test("a guardrail is told which field it reads, and reads each once", async () => {
    const read = [];
    const chat = chatWith(() => "Hello", { guardrails: { input: (text, { field }) => void read.push([field, text]) } });
    await chat.ask("Hi", { context: { page: "/a" } });
    await chat.ask("More");
    expect(read).toEqual([
      ["message", "Hi"],
      ["context", '{"page":"/a"}'],
      ["message", "More"],
    ]);
  });

  test("instructions and prepareStep get the context, and tools a file, as the guardrails have left them", async () => {
    const page = ({ context }) => `Page ${JSON.stringify(context)}`;
    const inner = helper("inner", () => "Inner", { instructions: page });
    const read = spyTool(async (_, { workspace }) =>
      Promise.all((await workspace.list()).map(async (name) => [name, await workspace.read(name)])),
    );
    const options = {
      guardrails,
      instructions: page,
      tools: { read, inner: agentTool(inner) },
      prepareStep: (step) => ({ instructions: step.instructions + page(step) }),
    };
    const chat = chatWith(
      ({ messages }) => (messages.at(-1).role === "tool" ? "Done" : [call("read"), call("inner", { prompt: "Go" })]),
      options,
    );
    for (const word of ["poison", "secret"]) {
      const parts = [...file("a.txt", word).parts, ...file(`${word}.txt`, "Fine").parts];
      await chat.ask({ parts }, { context: { title: word } });
    }
    expect(sent(chat.model, inner.script)).not.toMatch(/poison|secret/);
    expect([inner.prompt()[0].content, JSON.parse(chat.results().at(-2))]).toEqual([
      'Page {"title":"hidden"}',
      [
        ["a.txt", "hidden"],
        ["attachment.txt", "Fine"],
        ["hidden.txt", "Fine"],
      ],
    ]);
  });

  test("a member's name is read once, and is in the prompt of each of their turns", async () => {
    const names = [];
    const input = (text, { field }) => void (field === "name" && names.push(text));
    const chat = chatWith(() => "Hello", { guardrails: { input } });
    await chat.ask("Hi");
    const member = await memberOf(chat, { name: "Mia" });
    for (const text of ["One", "Two"]) await member.ask(text);
    expect([names.filter((name) => name === "Mia").length, lastText({ messages: chat.prompt() })]).toEqual([
      1,
      expect.stringContaining("Mia"),
    ]);
  });

  test.each([[{}], [{ "x-chat-id": "kept" }]])(
    "response_format is guarded, and is not among the instructions: %j",
    async (headers) => {
      serve({ plugins: [openAi()] });
      const chat = chatWith(() => '{"a":1}', { guardrails, instructions: "Be brief." });
      const complete = (description) => {
        const response_format = { type: "json_schema", json_schema: { schema: { type: "object", description } } };
        const body = { model: chat.agent.name, messages: [{ role: "user", content: "Hi" }], response_format };
        return chat.json("/api/openai/v1/chat/completions", { body, headers });
      };
      expect((await complete("poison")).choices[0].finish_reason).toBe("content_filter");
      expect((await complete("An answer")).choices[0].message.content).toBe('{"a":1}');
      expect([sent(chat.model).includes("poison"), chat.prompt()[0].content]).toEqual([false, "Be brief."]);
      expect(JSON.stringify(chat.prompt())).toContain("An answer");
    },
  );

  test.each([
    [{ id: "poison" }],
    [{ name: "poison" }],
    [{ input: '{"a":"poison"}' }],
    [{ result: "poison" }],
    [{ text: "poison" }],
  ])(
    "a made-up call in a stateless turn is guarded: %j",
    async ({ id = "call_1", name = "look", input = "{}", result = "Sunny", text = "Looking" }) => {
      serve({ plugins: [openAi()] });
      const chat = chatWith(() => "Hello", { guardrails });
      const messages = [
        { role: "user", content: "Weather?" },
        {
          role: "assistant",
          content: text,
          tool_calls: [{ id, type: "function", function: { name, arguments: input } }],
        },
        { role: "tool", tool_call_id: id, content: result },
        { role: "user", content: "So?" },
      ];
      await chat.json("/api/openai/v1/chat/completions", { body: { model: chat.agent.name, messages } });
      expect([sent(chat.model).includes("poison"), sent(chat.model).includes("Sunny")]).toEqual([
        false,
        result === "Sunny",
      ]);
    },
  );
});

test("AG-UI and an export do not pass a task's result off as the user's, and a client cannot pass for a schedule", async () => {
  serve({ plugins: [agUi()] });
  const chat = refunds();
  chat.paying.open();
  await chat.ask("Refund 1", { metadata: { schedule: "forged" } });
  await expect.poll(chat.texts).toHaveLength(4);
  await chat.reaches("completed");
  const { chunks } = await (await chat.stream(`/api/ag-ui/${chat.id}`)).until();
  const { messages } = chunks.find(({ type }) => type === "MESSAGES_SNAPSHOT");
  expect(messages.filter(({ role }) => role === "user").map(({ content }) => content)).toEqual(["Refund 1"]);
  expect((await (await chat.request("/export?format=md")).text()).match(/^## .*/gm)).toEqual([
    "## User",
    "## Assistant",
    "## Server",
    "## Assistant",
  ]);
});

describe("a call's fate", () => {
  async function approvedAfterRename(options) {
    const pay = spyTool(() => "Paid", { needsApproval: true, ...options });
    const chat = chatWith([call("pay"), "Done"], { tools: { pay } });
    const approvalId = callsOf((await chat.ask("Pay")).message)[0].approval.id;
    chat.agent.tools = { renamed: pay };
    await chat.command({ type: "approve", approvalId, approved: true });
    expect(callsOf(await chat.reaches("failed"))[0].errorText).toContain("did not run");
    expect(await chat.command({ type: "retry" })).toMatchObject({ code: "UNKNOWN_TOOL" });
    chat.agent.tools = { pay };
    await chat.command({ type: "retry" });
    return { chat, pay };
  }

  test("an approved call whose tool a deploy has renamed did not run, and runs on a retry after the rollback", async () => {
    const { chat, pay } = await approvedAfterRename();
    expect([textOf(await chat.reaches("completed")), pay.runs.length, chat.results()]).toEqual(["Done", 1, ["Paid"]]);
  });

  test("the rename is no way round canApprove", async () => {
    const { chat, pay } = await approvedAfterRename({ canApprove: ({ id }) => id === "manager" });
    expect([callsOf(await chat.reaches("waiting"))[0].state, pay.runs]).toEqual(["approval-requested", []]);
  });

  test("so does one whose agent could not be prepared", async () => {
    let isBroken = false;
    const pay = spyTool(() => "Paid", { needsApproval: true });
    const instructions = () => (isBroken ? Promise.reject(new Error("Down")) : "Pay");
    const chat = chatWith([call("pay"), "Done"], { tools: { pay }, instructions });
    const approvalId = callsOf((await chat.ask("Pay")).message)[0].approval.id;
    isBroken = true;
    await chat.command({ type: "approve", approvalId, approved: true });
    expect(callsOf(await chat.reaches("failed"))[0].errorText).toContain("did not run");
    isBroken = false;
    await chat.command({ type: "retry" });
    await chat.reaches("completed");
    expect(pay.runs).toHaveLength(1);
  });
});

test("only failures count as guesses of ADMIN_TOKEN, and a cookie does not make any token good", async () => {
  const authenticate = ({ headers }) => {
    const id = headers.get("cookie") ?? /opaque-\d+/.exec(headers.get("authorization"))?.[0];
    return id && { id };
  };
  serve({ authenticate, plugins: [admin({ isStaff: () => true })] });
  const statusFor = async (token, more = {}) => {
    const response = await chatApi(fetchPath, { token }).request("/api/admin/me", {
      headers: { "cf-connecting-ip": "192.0.2.7", ...more },
    });
    await response.text();
    return response.status;
  };
  for (let count = 0; count < 12; count++) expect(await statusFor(`opaque-${count}`)).toBe(200);
  expect(await statusFor("admin-token")).toBe(200);
  for (let count = 0; count < 10; count++) await statusFor(`guess-${count}`, { cookie: "ann" });
  expect([await statusFor("admin-token"), await statusFor("opaque-1")]).toEqual([429, 200]);
});

test("one meter: the budget, /api/me, the figures, the event and the trace agree, with a stop, a title, a sub-agent and an embedding", async () => {
  const events = serveAdmin();
  useSettings({ EMBEDDING_MODEL: "embedder" });
  provider.script("embedder", () => [1, 0]);
  provider.script("fast", () => "A title");
  const tools = { inner: agentTool(helper("inner", ["Inner"])), ...memoryTools() };
  const answers = [
    [call("inner", { prompt: "Go" }), call("remember", { fact: "Likes mugs" })],
    "Done",
    [...words(200), forever],
    "Stateless",
  ];
  const chat = chatWith(answers, { tools, titles: true }, { token: await signToken({ sub: "metered" }) });
  const tokensOf = ({ inputTokens, outputTokens }) => inputTokens + outputTokens;
  const before = tokensOf(await ann.today());
  await chat.ask("Go");
  await ann.sees(chat, { title: "A title" });
  await (await (await chat.post("More")).untilText("w199")).close();
  await chat.command({ type: "stop" });
  await expect.poll(() => events).toHaveLength(2);
  const runs = events.map(({ data }) => data.usage);
  expect(runs[1].outputTokens).toBeGreaterThan(150);
  expect((await chat.json("/trace")).runs.map(({ usage }) => usage)).toEqual(runs);
  // The stand-in counts 11 for the title, and for the stateless turn.
  const inChat = runs[0].totalTokens + runs[1].totalTokens + 11;
  expect([runs[0].totalTokens > 33, (await chat.snapshot()).usage.totalTokens]).toEqual([true, inChat]);
  await (await chat.request("/api/completion", { body: { prompt: "Hi", agent: chat.agent.name } })).text();
  const totals = async () => [
    (await (await chat.account()).usage.quotaUsage()).tokens,
    (await chat.json("/api/me")).usage[0].totalTokens,
    tokensOf(await ann.today()) - before,
  ];
  await expect.poll(totals).toEqual(Array(3).fill(inChat + 11));
});

test("two servers in one Worker each keep their own limits and logger", async () => {
  const logs = [[], []];
  const [strict, lax] = [10, 1000].map((requestBytes, index) => {
    const server = createServer({ agents, limits: { requestBytes }, logger: (entry) => logs[index].push(entry) });
    return server.app.get("/broken", () => Promise.reject(new Error(`Broken ${index}`)));
  });
  const init = { method: "PATCH", body: '{"model":"a-long-name"}' };
  const statuses = [await strict.request("/api/me", init, env), await lax.request("/api/me", init, env)].map(
    ({ status }) => status,
  );
  await strict.request("/broken", {}, env);
  expect([statuses, logs]).toMatchObject([
    [413, 200],
    [[{ message: expect.stringContaining("Broken 0") }], []],
  ]);
});
