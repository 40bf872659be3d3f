import { expect, test } from "vitest";
import * as z from "zod";
import { agentTool, defineAgent, memoryTools } from "../../src/index.ts";
import { chatMigrations } from "../../src/session/store/migrations.ts";
import { userFormat } from "../../src/user/migrations.ts";
import { ownKey } from "../support/provider/provider.ts";
import { dumpObject, restoreObject } from "./stored-objects.ts";
import { call, callsOf, chatWith, helper, provider, setLimits, spyTool, textOf, think } from "./support.ts";
import { agents } from "./worker.ts";

// Each file in formats/ is what one release stored, and what it answered. None may ever change.
const fixtures = import.meta.glob("./formats/*.json", { eager: true, import: "default" });
const current = `./formats/chat-${chatMigrations.length + 1}-user-${userFormat.migrations.length + 1}.json`;
const access = { id: "kept", token: `guest_${"0".repeat(32)}` };
const paths = [
  "",
  "/messages",
  "/checkpoints",
  "/trace",
  "/shares",
  "/api/chats?q=lunch",
  "/api/me",
  "/api/me/memories",
];

function keptChat(answers, innerAnswers) {
  // A fixture is as old as its release.
  setLimits({ guestRetentionMs: Number.POSITIVE_INFINITY });
  const pay = spyTool(() => "paid", { needsApproval: true });
  const note = spyTool(async (_, { updateState, schedules, workspace, emit }) => {
    updateState((draft) => draft.notes.push("tea"));
    emit({ type: "source-url", url: "https://example.com" });
    await Promise.all([
      schedules.create({ message: "Ring", at: "2099-01-01T00:00Z" }),
      workspace.write("a.txt", "Kept"),
    ]);
  });
  const look = spyTool(async (_, { schedules, workspace }) => [await schedules.list(), await workspace.read("a.txt")]);
  const tools = { note, look, payer: agentTool(helper("payer", innerAnswers, { tools: { pay } })), ...memoryTools() };
  const options = {
    name: "keeper",
    model: "keeper",
    tools,
    stateSchema: z.object({ notes: z.array(z.string()).default([]) }),
  };
  agents.splice(
    0,
    Number(agents[0].name === "keeper"),
    defineAgent({ ...options, guardrails: { input: (text) => text !== "poison" } }),
  );
  const chat = chatWith([], {}, { ...access, agent: "keeper" });
  const stubs = async () => [await chat.stub(), await chat.store()];
  return { ...chat, pay, stubs, model: provider.script("keeper", answers) };
}

async function record() {
  const first = [think("Hm"), "Noted. ", call("note"), call("remember", { fact: "Likes tea" })];
  const chat = keptChat([first, "Done", "One", "Two", call("payer", { prompt: "Pay" })], [call("pay")]);
  await chat.json("/api/me/secrets/model", { method: "PUT", body: { value: ownKey } });
  await chat.ask({
    parts: [
      { type: "text", text: "Lunch ☕" },
      { type: "file", filename: "menu.txt", url: "data:text/plain,Soup" },
    ],
  });
  await chat.ask("poison");
  await chat.command({ type: "feedback", messageId: (await chat.ask("More")).message.id, rating: "up" });
  await chat.command({ type: "regenerate" });
  await chat.reaches("completed");
  await chat.ask("Pay");
  await expect.poll(async () => (await chat.json("/api/chats")).chats[0].status).toBe("waiting");
  const { token: share } = await chat.share({ role: "viewer", name: "Ben" });
  const answers = await Promise.all(paths.map((path) => chat.json(path)));
  return {
    answers,
    share,
    objects: await Promise.all((await chat.stubs()).map(dumpObject)),
  };
}

test("the current format has its fixture; without one, this records it", async () => {
  if (!(current in fixtures)) await expect(JSON.stringify(await record())).toMatchFileSnapshot(current);
  expect(Object.keys(fixtures)).toContain(current);
});

test.each(Object.entries(fixtures))(
  "%s opens whole, and its waiting run goes on",
  async (_, { objects, answers, share }) => {
    const chat = keptChat([call("look"), "All done"], ["Paid"]);
    for (const [index, stub] of (await chat.stubs()).entries()) await restoreObject(stub, objects[index]);
    expect(await Promise.all(paths.map((path) => chat.json(path)))).toMatchObject(answers);
    expect(await chat.as(share).snapshot()).toMatchObject(answers[0]);

    await chat.command({ type: "approve", approvalId: callsOf(await chat.reply()).at(-1).approval.id, approved: true });
    expect([textOf(await chat.reaches("completed")), chat.pay.runs.length]).toEqual(["All done", 1]);
    const request = chat.model.requests.at(-1);
    expect(JSON.stringify(request.messages)).toMatch(/^(?!.*poison).*Soup.*Paid.*Ring.*Kept/);
    expect(request.headers.get("authorization")).toContain(ownKey);
  },
);
