import { expect, test } from "vitest";
import { agentTool } from "../../src/index.ts";
import { ann, staffNamed, useAdmin } from "./staff.ts";
import { call, callsOf, chatWith, helper, refuse, signToken, spyTool, textOf } from "./support.ts";

const server = useAdmin();
const answer = (approvalId, approved, reason?) => ({ type: "approve", approvalId, approved, reason });

async function waitingRefund(answers = ["Refunded"], options = {}) {
  const refund = spyTool(undefined, { approver: "staff", ...options });
  const chat = chatWith([call("refund", { amount: 40 }), ...answers], { tools: { refund } });
  const { message } = await chat.ask("Refund me");
  return { chat, refund, approvalId: callsOf(message)[0].approval.id };
}

test("a visitor's messages wait behind a staff approval and do not cancel it", async () => {
  const { chat, refund, approvalId } = await waitingRefund(["Refunded", "You are welcome", "Yes"]);
  await chat.send("Thanks, I'll wait!");
  await chat.send("Still there?", { whenBusy: "interrupt" });
  await chat.crash();
  expect(await chat.snapshot()).toMatchObject({ status: "waiting", queue: { length: 2 } });
  await ann.sees(chat, { needs: ["approval"], status: "waiting" });
  expect(callsOf((await ann.read(chat)).messages.at(-1))).toMatchObject([{ input: { amount: 40 } }]);

  await ann.command(chat, answer(approvalId, true, "Within the rules"));
  await expect.poll(async () => (await chat.texts()).at(-1)).toBe("Yes");
  expect(refund.runs).toEqual([{ amount: 40 }]);
  expect((await ann.read(chat)).notes).toMatchObject([
    { author: { name: "Ann" }, text: "Within the rules", decision: { approvalId, approved: true } },
  ]);
  await ann.sees(chat, { needs: [] });
  expect(server.of("approval.requested")).toMatchObject([{ data: { approvalId, toolName: "refund" } }]);
});

test("only staff can answer, and each is told what they may do", async () => {
  const { chat, refund, approvalId } = await waitingRefund(["Sorry"]);
  for (const approved of [true, false]) {
    expect((await chat.command(answer(approvalId, approved))).http).toBe(403);
    await expect(chat.fromServer(answer(approvalId, approved))).rejects.toMatchObject({ code: "FORBIDDEN" });
  }
  const copy = await chat.reply();
  Object.assign(callsOf(copy)[0], { state: "approval-responded", approval: { id: approvalId, approved: true } });
  expect((await chat.json("", { body: { messages: [copy] } })).http).toBe(403);
  expect((await chat.json("/permissions")).approvals).toEqual({ [approvalId]: { approve: false, deny: false } });
  expect((await ann.read(chat, "/permissions")).approvals).toEqual({ [approvalId]: { approve: true, deny: true } });

  await ann.command(chat, answer(approvalId, false, "Too late for a refund"));
  await chat.reaches("completed");
  expect([refund.runs, JSON.stringify(chat.results())]).toEqual([[], expect.stringContaining("Too late for a refund")]);
  expect((await ann.command(chat, answer(approvalId, true))).http).toBe(409);
});

test("canApprove narrows which staff may answer", async () => {
  const { chat, approvalId } = await waitingRefund(undefined, { canApprove: ({ claims }) => claims.level === 2 });
  const staffAt = async (level) => staffNamed("", await signToken({ sub: `s${level}`, role: "support", level }));
  expect((await (await staffAt(1)).command(chat, answer(approvalId, true))).http).toBe(403);
  await (await staffAt(2)).command(chat, answer(approvalId, true));
  expect(textOf(await chat.reaches("completed"))).toBe("Refunded");
});

test("staff cannot give a visitor's own consent", async () => {
  const { chat, approvalId } = await waitingRefund(undefined, { approver: undefined, needsApproval: true });
  expect((await ann.command(chat, answer(approvalId, true))).http).toBe(403);
  await ann.sees(chat, { status: "waiting", needs: [] });
});

test.each([
  [
    "a workflow's waitFor",
    () => chatWith([], { run: ({ step }) => step.waitFor("Refund", { approval: {}, approver: "staff" }) }),
  ],
  [
    "a sub-agent's tool",
    () => {
      const tools = { refund: spyTool(undefined, { approver: "staff" }) };
      const clerk = agentTool(helper("clerk", [call("refund"), "Done"], { tools }));
      return chatWith([call("clerk", { prompt: "Refund" }), "Done"], { tools: { clerk } });
    },
  ],
])("%s can wait for staff", async (_, make) => {
  const chat = make();
  const { id } = callsOf((await chat.ask("Go")).message).find(({ approval }) => approval).approval;
  expect((await chat.command(answer(id, true))).http).toBe(403);
  await ann.sees(chat, { needs: ["approval"] });
  await ann.command(chat, answer(id, true));
  await chat.reaches("completed");
});

test("staff can talk to a visitor who waits for an approval, and the agent does not answer that again", async () => {
  const { chat, refund, approvalId } = await waitingRefund(["Anything else?"]);
  await ann.command(chat, { type: "take-over" });
  await chat.send("How long?");
  await ann.command(chat, { type: "reply", message: "A minute" });
  await ann.command(chat, answer(approvalId, true));
  await expect.poll(chat.texts).toEqual(["Refund me", "", "How long?", "A minute"]);
  expect([refund.runs.length, chat.model.requests.length]).toEqual([1, 1]);
  await ann.command(chat, { type: "hand-back" });
  expect((await chat.ask("Thanks")).text).toBe("Anything else?");
});

test("a run that staff retry keeps the identity of the person who asked", async () => {
  const whoAmI = spyTool((_, { user }) => user.id);
  const chat = chatWith([refuse(401, "No"), call("whoAmI"), "Done"], { tools: { whoAmI } });
  await chat.ask("Hi");
  await ann.sees(chat, { status: "failed", code: expect.any(String) });
  await ann.command(chat, { type: "retry" });
  expect(callsOf(await chat.reaches("completed"))[0].output).toBe((await chat.owner()).id);
  for (const command of [{ type: "send", message: "Hi" }, { type: "regenerate" }, { type: "retry", message: "Hi" }])
    expect((await ann.command(chat, command)).http).toBe(403);
});
