// Each way to use a chat gives a function that takes one turn.
import { setTimeout as sleep } from "node:timers/promises";
import OpenAI from "openai";
import { PerdureAgent } from "../../../src/client/ag-ui.ts";
import { adoptGuest, connectChat, openChat } from "../../../src/client/index.ts";
import { signToken } from "../../../src/http/sign-token.ts";
import { authSecret, callsOf, readWithSdk } from "../stage.ts";
import { approves, labelOf } from "./plan.ts";

export const isOver = (reply) => ["completed", "failed", "stopped"].includes(reply?.metadata?.status);
export const questionsIn = (reply) =>
  reply ? callsOf(reply).filter(({ state }) => state === "approval-requested") : [];

export const clientHabits = {
  /** Two tabs. One writes, at times twice in a row, and the other answers the approvals. */
  sockets(user, { access, until, dice }) {
    user.tabs = [0, 1].map(() => connectChat({ ...access, heartbeatMs: 2500 }));
    const [writer, approver] = user.tabs;
    return async (name) => {
      const labels = dice.chance(0.3) ? [`${name}!`, `${name}+`] : [name];
      const acks = await Promise.all(labels.map((label) => user.send(writer, label)));
      const reply = () => approver.state.messages.find(({ id }) => acks.at(-1).runId.includes(id));
      while (!isOver(reply())) {
        const question = () => questionsIn(reply()).find(({ input }) => !user.answers.has(input.label));
        await until(() => isOver(reply()) || question());
        if (question()) await user.answer(approver, question());
      }
    };
  },

  /** Commands over HTTP, and the reply from streams that the AI SDK's own reader puts together. */
  streams(user, { access, signal }) {
    const handle = openChat(access);
    return async (label) => {
      await user.send(handle, label);
      const chunks = [];
      for (;;) {
        // A failed run throws after its last chunk, and the audit judges the failure.
        const failure = await Array.fromAsync(handle.stream({ signal }), (chunk) => chunks.push(chunk)).catch((e) => e);
        const reply = await readWithSdk(chunks);
        if (isOver(reply)) return user.streamed.push(reply);
        if (failure instanceof Error) throw failure;
        const [question] = questionsIn(reply);
        const approved = await user.answer(handle, question);
        // The next stream begins after a client's own answer.
        chunks.push({ type: "tool-approval-response", approvalId: question.approval.id, approved });
      }
    };
  },

  /** Writes and leaves, so that only the chat's own alarm can take its run up after a kill. */
  absent(user, { access, until, kills }) {
    const handle = openChat(access);
    return async (name) => {
      const before = kills.length;
      await user.send(handle, `${name}!`);
      // After six kills the run may rightly have been given up, which the model would never hear of.
      await until(() => user.chat.seen.ended.has(`${name}!`) || kills.length >= before + 6);
    };
  },

  /** AG-UI, where an approval is an interrupt that the next run resolves. */
  agUi(user, { access, seed }) {
    const { url, chatId: threadId, token, retryMs, fetch } = access;
    const agent = new PerdureAgent({ url: `${url}/api/ag-ui?agent=${access.agent}`, threadId, token, retryMs, fetch });
    const handle = openChat(access);
    return async (label) => {
      agent.addMessage({ id: crypto.randomUUID(), role: "user", content: label });
      await agent.runAgent();
      user.sent.push(label);
      while (agent.pendingInterrupts.length > 0) {
        const calls = callsOf((await handle.state()).messages.at(-1));
        const asked = agent.pendingInterrupts.map(({ id }) => ({
          id,
          label: labelOf(calls.find(({ approval }) => approval?.id === id)),
        }));
        const resume = asked.map(({ id, label }) => ({
          interruptId: id,
          status: "resolved",
          payload: { approved: approves(seed, label) },
        }));
        await agent.runAgent({ resume });
        for (const { label } of asked) user.answers.set(label, approves(seed, label));
      }
      const since = agent.messages.slice(agent.messages.findLastIndex(({ role }) => role === "user"));
      user.heard.set(
        label,
        since.flatMap(({ role, content }) => (role === "assistant" ? (content ?? "") : [])).join(""),
      );
    };
  },

  /** OpenAI's client cannot read on. It asks again under the same key, and gets the same reply from its start. */
  openAi(user, { access, signal }) {
    const { url, chatId, token: apiKey, agent: model } = access;
    const client = new OpenAI({ baseURL: `${url}/api/openai/v1`, apiKey, maxRetries: 0 });
    return async (name) => {
      const label = `${name}!`;
      const body = { model, messages: [{ role: "user", content: label }] };
      const options = { headers: { "x-chat-id": chatId, "idempotency-key": name }, signal };
      for (; ; await sleep(200, undefined, { signal })) {
        const answer = await client.chat.completions
          .stream(body, options)
          .finalContent()
          .catch((error) => error);
        if (typeof answer === "string") user.heard.set(label, answer);
        if (typeof answer === "string" || ["model_rejected", "recovery_failed"].includes(answer.code))
          return user.sent.push(label);
      }
    };
  },

  /** Has work done in the background, and waits for its results to be answered. */
  background(user, { access, untilState }) {
    const handle = openChat(access);
    return async (name) => {
      await user.send(handle, `${name}&`);
      await untilState(
        handle,
        ({ messages, tasks = [], queue }) => isOver(messages.at(-1)) && tasks.length + queue.length === 0,
      );
    };
  },

  /** Signs in while the first reply is under way, takes one more turn, and makes room for the next guest. */
  adoption(user, { access, untilState, dice }) {
    return async (name) => {
      const token = await signToken({ secret: authSecret, id: user.name });
      await user.send(openChat(access), `${name}!`);
      await sleep(dice.between(0, 1000));
      const from = Date.now();
      await adoptGuest({ ...access, token, guestToken: access.token });
      user.moves.push({ from, to: Date.now() });
      user.token = token;
      const handle = openChat({ ...access, token });
      await untilState(handle, ({ messages }) => isOver(messages.at(-1)));
      await user.send(handle, `${name}+!`);
      await untilState(handle, ({ messages }) => isOver(messages.at(-1)));
      user.hasLeft = true;
    };
  },
};
