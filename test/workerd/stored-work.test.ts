import { expect, test } from "vitest";
import { agentTool, defineWorkflow } from "../../src/index.ts";
import { admin } from "../../src/plugins/admin/index.ts";
import { chatMigrations } from "../../src/session/store/migrations.ts";
import { ann } from "./staff.ts";
import { dumpObject, restoreObject } from "./stored-objects.ts";
import { call, callsOf, chatWith, forever, serve, spyTool } from "./support.ts";
import { agents } from "./worker.ts";

// Each file in formats/work is what one release had stored, and backed up, while tasks waited and staff held a chat. None may
// ever change. Format 1 had neither.
const fixtures = import.meta.glob("./formats/work/*.json", { eager: true, import: "default" });
const current = `./formats/work/chat-${chatMigrations.length + 1}.json`;
const token = `guest_${"2".repeat(32)}`;

function keptChats(answers, isHung) {
  serve({ plugins: [admin()], limits: { guestRetentionMs: Number.POSITIVE_INFINITY } });
  // Agents are named by their position, which must be the same as in the fixture.
  agents.length = 1;
  const done = [];
  const ship = defineWorkflow({
    name: "ship",
    run: ({ step }) => step.waitFor("Wait", { event: "packed" }).then(() => step.do("Ship", () => done.push("ship"))),
  });
  const tools = {
    refund: spyTool(() => done.push("refund"), { background: true, needsApproval: true }),
    ship: agentTool(ship, { background: true }),
    report: spyTool(isHung ? forever : () => done.push("report"), { background: true }),
    remind: spyTool((_, { schedules }) => schedules.create({ message: "Ring", at: "2099-01-01T00:00Z" })),
  };
  const working = chatWith(answers, { tools }, { id: "working", token });
  const held = chatWith(() => "Hello", {}, { id: "held", token });
  const stubs = () => Promise.all([working.store(), working.stub(), held.stub()]);
  return { working, held, stubs, done };
}

async function record() {
  const calls = [call("refund"), call("ship", { prompt: "Go" }), call("report"), call("remind")];
  const { working, held, stubs } = keptChats([calls, "Begun"], true);
  await working.ask("Do all of it");
  await expect
    .poll(async () => (await working.snapshot()).tasks.map(({ status }) => status))
    .toEqual(["waiting", "waiting", "running"]);
  await held.ask("Hi");
  await held.json("", { method: "PATCH", body: { title: "Named" } });
  for (const type of ["take-over", "reply", "note"]) await ann.command(held, { type, message: `A ${type}` });
  await held.json("/api/me/viewed", { body: { url: "/mugs", text: "Blue mugs" } });
  await ann.sees(held, { mode: "human", title: "Named" });
  await expect.poll(async () => (await held.json("/api/chats")).chats).toHaveLength(2);
  const paths = [`/users/guest/${(await held.owner()).id}`, await ann.pathOf(working), await ann.pathOf(held)];
  const backup = [];
  for (const path of paths) backup.push([path, await (await ann.request(`/backup${path}`)).text()]);
  return { backup, objects: await Promise.all((await stubs()).map(dumpObject)) };
}

test("the current format has its fixture; without one, this records it", async () => {
  if (!(current in fixtures)) await expect(JSON.stringify(await record())).toMatchFileSnapshot(current);
  expect(Object.keys(fixtures)).toContain(current);
});

const cases = Object.entries(fixtures).flatMap(([name, fixture]) =>
  ["objects", "backup"].map((from) => [from, name, fixture]),
);

test.each(cases)("the %s in %s: tasks go on once, and staff keep their chat", async (from, _, fixture) => {
  const { working, held, stubs, done } = keptChats(() => "Heard", false);
  for (const [index, stub] of (await stubs()).entries())
    await restoreObject(stub, from === "objects" ? fixture.objects[index] : []);
  if (from === "backup") {
    for (const [path, body] of fixture.backup)
      expect((await ann.json(`/backup${path}`, { method: "PUT", body })).http).toBeUndefined();
    await working.command({ type: "resume" });
  }

  await expect.poll(async () => (await working.snapshot()).tasks).toHaveLength(2);
  const approvalId = callsOf((await working.snapshot()).tasks[0])[0].approval.id;
  await working.command({ type: "approve", approvalId, approved: true });
  await working.fromServer({ type: "event", name: "packed" });
  await expect
    .poll(async () => (await working.texts()).filter((text) => text.startsWith("Background")))
    .toHaveLength(3);
  await expect.poll(async () => (await working.texts()).at(-1)).toBe("Heard");
  // The report was under way, so its outcome is unknown and it is not repeated.
  expect([done.sort(), await working.sql("SELECT id FROM schedules")]).toEqual([
    ["refund", "ship"],
    [expect.anything()],
  ]);

  expect(await ann.read(held)).toMatchObject({ notes: [{ text: "A note" }] });
  for (const text of ["Thanks", "Anyone?"]) await held.send(text);
  expect([(await held.snapshot()).mode, held.model.requests]).toEqual(["human", []]);
  await ann.command(held, { type: "hand-back" });
  await expect.poll(held.texts).toEqual(["Hi", "Hello", "A reply", "Thanks", "Anyone?", "Hello"]);
  await expect
    .poll(async () => (await held.json("/api/chats")).chats.map(({ title }) => title).sort())
    .toEqual(["Do all of it", "Named"]);
  expect(JSON.stringify(await held.json("/api/me/viewed"))).toContain("/mugs");
  for (const chat of [working, held]) await chat.json("", { method: "DELETE" });
});
