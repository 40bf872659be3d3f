import { globSync, mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { signToken } from "../../src/node.ts";
import { perdure } from "../support/perdure-command.ts";
import { adminToken, authSecret, call, callsOf, chatApi, forever, useStage } from "../support/stage.ts";
import { startFixture } from "../support/worker-process.ts";

const stage = useStage();

const asAdmin = (worker) => chatApi((path, init) => fetch(worker.url + path, init), { token: adminToken });

test("a site is backed up and restored into an empty Worker, where nothing is overwritten or repeated", async () => {
  const folder = join(mkdtempSync(join(tmpdir(), "perdure-backup-")), "backup");
  onTestFinished(() => rmSync(join(folder, ".."), { recursive: true }));
  const token = await signToken({ secret: authSecret, id: "ada/1", issuer: "shop" });
  const branched = stage.chat(["One", "Two", "Three"], { token });
  const file = { type: "file", mediaType: "text/csv", url: `data:text/csv;base64,${btoa("a,b\n".repeat(300_000))}` };
  await branched.ask({ parts: [file, { type: "text", text: "Kettles" }] });
  await branched.command({ type: "regenerate" });
  await branched.reaches("completed");
  await branched.json("", { method: "PATCH", body: { title: "Named" } });
  await branched.json("/api/me/secrets/github", { method: "PUT", body: { value: "a-token-of-mine" } });
  await branched.json("/api/me/viewed", { body: { url: "/mugs", text: "Blue mugs" } });
  const share = await branched.json("/shares", { body: { role: "viewer" } });
  const waiting = stage.chat([call("refund", { order: 7 }), "Refunded"]);
  await waiting.ask("Refund me");
  const writing = stage.chat([call("work"), ["Half", forever]]);
  await (await (await writing.post("Go")).untilText("Half")).close();
  const working = stage.chat([call("report"), "Begun", "Written"], { agent: "desk" });
  working.holdEffects(forever);
  await working.ask("Report");
  await asAdmin(stage.worker).json("/api/knowledge/faq", {
    method: "PUT",
    body: { title: "FAQ", text: "We ship on Mondays." },
  });
  await expect.poll(async () => (await asAdmin(stage.worker).json("/api/admin/chats")).chats).toHaveLength(4);

  const backUp = () => perdure(["backup", folder, "--url", stage.worker.url]);
  expect(await perdure(["backup", folder, "--url", stage.worker.url], "wrong")).toMatchObject({
    status: 1,
    output: expect.stringContaining("does not accept"),
  });
  expect(await backUp()).toMatchObject({ status: 0, output: expect.stringContaining("Backed up 4 chats of 4 users") });
  expect((await backUp()).output).toContain("holds another backup");

  // As an interruption leaves it.
  const [lost] = globSync(`${folder}/users/*/user.ndjson`);
  const manifest = JSON.parse(readFileSync(`${folder}/backup.json`, "utf8"));
  writeFileSync(`${folder}/backup.json`, JSON.stringify({ ...manifest, finishedAt: undefined }));
  rmSync(lost);
  expect((await backUp()).output).toMatch(/Going on.*Backed up 4 chats/s);

  const worker = await startFixture(stage.vars);
  onTestFinished(worker.close);
  const there = (chat, as = chat.token) =>
    chatApi((path, init) => fetch(worker.url + path, init), { id: chat.id, token: as });
  const restore = (...more) => perdure(["restore", folder, "--url", worker.url, ...more]);
  const { status, output } = await restore();
  expect([status, output]).toEqual([0, expect.stringContaining("Restored 4 chats")]);
  expect(output).toMatch(new RegExp(`${writing.id}.*is paused`));
  expect(output).toMatch(new RegExp(`${working.id}.*is held`));
  expect((await restore()).output).toMatch(new RegExp(`${waiting.id}.*waits for an answer`));

  for (const chat of [branched, waiting, working]) expect(await there(chat).snapshot()).toEqual(await chat.snapshot());
  for (const path of ["/api/chats", "/api/chats?q=kettles", "/api/me", "/api/me/viewed"])
    expect(await there(branched).json(path)).toEqual(await branched.json(path));
  const { url } = (await branched.snapshot()).messages[0].parts[0];
  expect(await (await there(branched, share.token).request(url)).text()).toHaveLength(1_200_000);
  expect((await asAdmin(worker).json("/api/knowledge?q=ship")).results).toMatchObject([{ id: "faq" }]);
  await expect.poll(async () => (await asAdmin(worker).json("/api/admin/chats")).chats).toHaveLength(4);
  expect([(await there(writing).snapshot()).status, writing.effects().length, working.effects().length]).toEqual([
    "interrupted",
    1,
    1,
  ]);

  const [{ approval }] = callsOf(await there(waiting).reply());
  await there(waiting).command({ type: "approve", approvalId: approval.id, approved: true });
  await there(waiting).reaches("completed");
  await there(branched).ask("Newer");
  expect((await restore("--run-overdue")).output).toContain("Restored 0 chats. Left 4");
  await expect.poll(() => working.effects()).toHaveLength(2);
  expect([(await there(branched).texts()).at(-1), waiting.effects().length]).toEqual(["Three", 1]);

  await there(waiting).json("", { method: "DELETE" });
  const chatFiles = globSync(`${folder}/users/*/*.ndjson`).filter((path) => !path.endsWith("user.ndjson"));
  truncateSync(
    chatFiles.find((path) => readFileSync(path, "utf8").includes(waiting.id)),
    900,
  );
  expect(await restore()).toMatchObject({ status: 1, output: expect.stringContaining("not a whole backup") });
  expect(await there(waiting).texts()).toEqual([]);
});

test("a backup has every user, whatever they are called and whatever they wrote, and a restore leaves the erased out", async () => {
  const folder = join(mkdtempSync(join(tmpdir(), "perdure-backup-")), "backup");
  onTestFinished(() => rmSync(join(folder, ".."), { recursive: true }));
  const worker = await startFixture(stage.vars);
  onTestFinished(worker.close);
  const text = "a\u2028b\u2029c\r\u0085d";
  const userNamed = async (id) =>
    chatApi((path, init) => fetch(worker.url + path, init), { token: await signToken({ secret: authSecret, id }) });
  const [dots, reader, leaver] = await Promise.all(["..", text, "leaver"].map(userNamed));
  for (const user of [dots, leaver]) {
    await user.command({ type: "add-message", message: text });
    await user.json("", { method: "PATCH", body: { title: "a\u2028b" } });
  }
  await reader.json("/api/me/viewed", { body: { url: "/mugs", text } });
  await expect.poll(async () => (await asAdmin(worker).json("/api/admin/backup/users")).users).toHaveLength(3);
  const holdings = async () => [await dots.texts(), await dots.json("/api/chats"), await reader.json("/api/me/viewed")];
  const before = await holdings();
  const run = (command, ...more) => perdure([command, folder, "--url", worker.url, ...more]);
  expect(await run("backup")).toMatchObject({ status: 0, output: expect.stringContaining("2 chats of 3 users") });

  await dots.json("", { method: "DELETE" });
  await reader.json("/api/me/viewed", { method: "DELETE" });
  await leaver.json("/api/me", { method: "DELETE" });
  expect(await run("restore")).toMatchObject({
    status: 0,
    output: expect.stringMatching(/Restored 1 chat.*--include-erased/s),
  });
  await expect.poll(holdings).toEqual(before);
  expect(await leaver.texts()).toEqual([]);
  expect((await run("restore", "--include-erased")).status).toBe(0);
  expect(await leaver.texts()).toEqual([text]);
});
