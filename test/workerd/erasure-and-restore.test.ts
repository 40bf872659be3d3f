import { runInDurableObject } from "cloudflare:test";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { agentTool, defineWorkflow, memoryTools } from "../../src/index.ts";
import { admin } from "../../src/plugins/admin/index.ts";
import { addressFieldsOf } from "../../src/protocol/messages.ts";
import { objectNameOf } from "../../src/support/object-stub.ts";
import { backUp, restore } from "./backups.ts";
import { watchObjects } from "./objects.ts";
import { enforceLimits } from "./platform.ts";
import { ann, serveAdmin } from "./staff.ts";
import { call, callsOf, chatWith, forever, pause, serve, signToken, spyTool, userMessage } from "./support.ts";
import { meters } from "./worker.ts";

const newMarker = () => `zq${crypto.randomUUID().slice(0, 8)}`;
const listed = async (chat) => (await chat.json("/api/chats")).chats;

/** A user with a memory and two chats, of which staff have written in one. */
async function userWithChats(marker, token) {
  const chats = [
    chatWith([call("remember", { fact: marker }), "Noted"], { tools: memoryTools() }, { token }),
    chatWith(["Hello"], {}, { token }),
  ];
  for (const chat of chats) await chat.ask(marker);
  await ann.command(chats[0], { type: "note", message: marker });
  for (const chat of chats) await ann.sees(chat, { status: "completed" });
  for (const chat of chats) await expect.poll(chat.alarm).toBeNull();
  return chats;
}

/**
 * Begins `work`, lets so many calls between objects go out, and crashes every object at the next, before it arrives or before
 * its answer does. Returns false if the work ended first. The Worker's own retry counts as a second request, and never arrives.
 */
async function crashAtCall(objects, number, when, work, isDone) {
  let [calls, isDown, isStuck] = [0, false, false];
  let request: unknown;
  const { restore } = enforceLimits(async ({ name, method, send, isWorker }) => {
    const isRequest = isWorker && request === `${name} ${method}`;
    request ??= isDone ? "none" : `${name} ${method}`;
    if (isRequest || (isDown && isWorker)) return forever();
    // An object that wakes again in the middle of the crash goes on after it.
    if (isDown) {
      while (isDown) await pause(10)();
      return;
    }
    if (calls++ !== number) return;
    isDown = true;
    // It may wait for a call of its own, which no longer goes out.
    if (when === "after") await Promise.race([send(), new Promise((resolve) => setTimeout(resolve, 50))]);
    isStuck = true;
    return forever();
  });
  onTestFinished(restore);
  let hasEnded = false;
  void work().then(
    () => {
      hasEnded = true;
    },
    () => {},
  );
  const isAtRest = async () => (isDone ? isDone() : hasEnded && (await objects.tablesWith('"receiver"')).length === 0);
  await expect.poll(async () => isStuck || (!isDown && (await isAtRest()))).toBe(true);
  if (isDown) await objects.crash();
  const wasCrashed = isDown;
  [isDown, number] = [false, -1];
  return { wasCrashed, restore };
}

describe.each(["before", "after"])("crashed %s each call between objects in turn", (when) => {
  /** `play` gets a way to crash, and is repeated with the next call until there is none left. */
  async function atEachCall(play) {
    let crashes = 0;
    for (let goesOn = true; goesOn; crashes++) {
      const objects = watchObjects();
      let outcome: Awaited<ReturnType<typeof crashAtCall>>;
      await play(objects, async (work, isDone?) => {
        // The first call is the request itself, which has to arrive.
        outcome = await crashAtCall(objects, crashes + (isDone ? 0 : 1), when, work, isDone);
      });
      outcome.restore();
      goesOn = outcome.wasCrashed;
    }
    return crashes - 1;
  }

  test("a user's erasure finishes by itself, and the log keeps the deed without the person", async () => {
    const events = serveAdmin();
    const crashes = await atEachCall(async (objects, crashIn) => {
      const marker = newMarker();
      const chats = await userWithChats(marker, await signToken({ sub: `${marker}@example.com` }));
      await crashIn(() => chats[0].json("/api/me", { method: "DELETE" }));
      await objects.forgets(marker);
      const deleted = () =>
        new Set(
          events
            .filter(({ type, owner }) => type === "chat.deleted" && owner.id.includes(marker))
            .map(({ chatId }) => chatId),
        );
      expect([deleted().size, await ann.lines(chats[0])]).toEqual([2, []]);
    });
    expect(crashes).toBeGreaterThanOrEqual(8);
    const [newest] = (await ann.json("/log")).actions;
    expect([newest.action, newest.staff.name, newest.owner]).toEqual(["note", "Ann", undefined]);
  });

  test("a chat's deletion does", async () => {
    const events = serveAdmin();
    const crashes = await atEachCall(async (objects, crashIn) => {
      const [marker, chat] = [newMarker(), chatWith(["Hello"])];
      await chat.ask(marker);
      await expect.poll(chat.alarm).toBeNull();
      await crashIn(() => chat.json("", { method: "DELETE" }));
      await objects.forgets(marker);
      await expect
        .poll(() =>
          objects
            .ringSoonAlarms()
            .then(() => events.some(({ type, chatId }) => type === "chat.deleted" && chatId === chat.id)),
        )
        .toBe(true);
    });
    expect(crashes).toBeGreaterThanOrEqual(2);
  });

  test("so does a guest's expiry", async () => {
    serveAdmin();
    onTestFinished(() => void vi.useRealTimers());
    const crashes = await atEachCall(async (objects, crashIn) => {
      const marker = newMarker();
      const [chat] = await userWithChats(marker, `guest_${crypto.randomUUID()}`);
      const { id } = await chat.owner();
      vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 32 * 86_400_000, shouldAdvanceTime: true });
      const isGone = async () => (await objects.tablesWith(marker)).length === 0;
      await crashIn(() => objects.ringSoonAlarms(), isGone);
      await objects.forgets(marker);
      const naming = () => objects.ringSoonAlarms().then(() => objects.tablesWith(id));
      await expect.poll(async () => (await naming()).filter((table) => !table.startsWith("actions"))).toEqual([]);
      vi.useRealTimers();
    });
    expect(crashes).toBeGreaterThanOrEqual(7);
  });

  test("and so does an adoption, once the guest's store has its intent", async () => {
    serveAdmin();
    const crashes = await atEachCall(async (objects, crashIn) => {
      const marker = newMarker();
      const guest = chatWith([call("remember", { fact: marker }), "Noted"], { tools: memoryTools() });
      await guest.ask(marker);
      await expect.poll(guest.alarm).toBeNull();
      const user = guest.as(await signToken({ sub: marker }));
      await crashIn(() => user.json("/api/me/adopt", { body: { guestToken: guest.token } }));
      const holdings = async (who) => [
        (await listed(who)).length,
        (await who.json("/api/me/memories")).memories.length,
      ];
      await expect
        .poll(async () => [await objects.ringSoonAlarms(), await holdings(user), await holdings(guest)])
        .toEqual([undefined, [1, 1], [0, 0]]);
    });
    expect(crashes).toBeGreaterThanOrEqual(10);
  });
});

test("a chat whose first report comes after its user's erasure is erased too", async () => {
  serveAdmin();
  const [objects, marker] = [watchObjects(), newMarker()];
  const chat = chatWith(["Hello"], {}, { token: await signToken({ sub: marker }) });
  const { restore } = enforceLimits(({ method }) => method === "put" && forever());
  await chat.ask(marker);
  await chat.json("/api/me", { method: "DELETE" });
  await chat.crash();
  restore();
  await objects.forgets(marker);
});

test("erasure reaches what the user had as a guest, and an export has all of it first, whatever their id", async () => {
  serveAdmin();
  const [objects, marker] = [watchObjects(), newMarker()];
  const guest = chatWith(["Hello", "Again"]);
  await guest.ask("Hi");
  await guest.json("/api/me/viewed", { body: { url: "/a", text: `Page ${marker}` } });
  await expect.poll(() => listed(guest)).toHaveLength(1);
  const user = {
    ...guest.as(await signToken({ sub: "..", iss: marker, name: `Name ${marker}` })),
    owner: () => ({ kind: "user", id: "..", issuer: marker }),
  };
  await user.json("/api/me/adopt", { body: { guestToken: guest.token } });
  await user.ask("More");
  await ann.command(user, { type: "note", message: `Note ${marker}` });
  const path = (await ann.pathOf(user)).replace("chats", "users");
  await expect
    .poll(() => ann.json(`${path}/export`))
    .toMatchObject({
      viewed: [{ text: `Page ${marker}` }],
      staffActions: expect.arrayContaining([expect.objectContaining({ action: "note" })]),
      chats: [{ claims: { name: `Name ${marker}` }, notes: [{ text: `Note ${marker}` }] }],
    });
  await ann.json(path, { method: "DELETE" });
  await objects.forgets(marker);
});

describe("a restore goes by the live site", () => {
  async function awaitingApproval(access?) {
    const pay = spyTool(undefined, { needsApproval: true });
    const chat = chatWith(
      ({ messages }) => (messages.at(-1).role === "tool" ? "Paid" : call("pay")),
      { tools: { pay } },
      access,
    );
    const approve = {
      type: "approve",
      approvalId: callsOf((await chat.ask("Pay")).message)[0].approval.id,
      approved: true,
    };
    await ann.sees(chat, { status: "waiting" });
    await expect.poll(() => listed(chat)).toHaveLength(1);
    return { chat, pay, approve, backup: await backUp(await chat.owner()) };
  }

  test("a guest's chat that has been adopted since stays one chat", async () => {
    serveAdmin();
    const { chat, pay, approve, backup } = await awaitingApproval();
    const user = chat.as(await signToken({ sub: newMarker() }));
    await user.json("/api/me/adopt", { body: { guestToken: chat.token } });
    await user.command(approve);
    await user.reaches("completed");
    expect(await restore(backup)).toMatchObject([{ isRestored: false, fate: "moved" }]);
    expect([(await chat.command(approve)).http, await listed(chat), pay.runs.length]).toEqual([409, [], 1]);
  });

  test("a chat that was deleted a moment ago is back in the console, and counted once", async () => {
    serveAdmin();
    const { chat, approve } = await awaitingApproval();
    await chat.command(approve);
    await chat.json("", { method: "PATCH", body: { title: "Named" } });
    await ann.sees(chat, { status: "completed", title: "Named" });
    const counts = async () => [await ann.today(), (await chat.json("/api/me")).usage, await listed(chat)];
    const [before, backup] = [await counts(), await backUp(await chat.owner())];
    await ann.json(await ann.pathOf(chat), { method: "DELETE" });
    await restore(backup);
    await ann.sees(chat, { status: "completed", title: "Named" });
    expect(await counts()).toEqual(before);
  });

  test("a line whose chat is not in the backup lists nothing", async () => {
    serveAdmin();
    const { chat, backup } = await awaitingApproval();
    await chat.json("", { method: "DELETE" });
    await restore({ ...backup, files: backup.files.slice(0, 1) });
    expect(await listed(chat)).toEqual([]);
  });

  test("a user who was erased since stays erased, unless the owner asks for them", async () => {
    serveAdmin();
    const [objects, marker] = [watchObjects(), newMarker()];
    const { chat, backup } = await awaitingApproval({ token: await signToken({ sub: marker }) });
    await chat.json("/api/me", { method: "DELETE" });
    expect(await restore(backup)).toMatchObject([{ isRestored: false, fate: "erased" }]);
    await objects.forgets(marker);
    expect(await restore(backup, "erased=restore")).toMatchObject([{ isRestored: true }]);
    expect(await listed(chat)).toMatchObject([{ status: "waiting" }]);
  });

  test.each([
    ["the visitor's message", { type: "send", message: "Hello?" }],
    ["a resume", { type: "resume" }],
  ])("a workflow that has paid since pays again only after %s", async (_, release) => {
    serveAdmin();
    onTestFinished(() => void vi.useRealTimers());
    const paid = [];
    const later = defineWorkflow({
      name: "later",
      run: ({ step }) => step.sleep("Wait", 60_000).then(() => step.do("Pay", () => paid.push(1))),
    });
    const chat = chatWith((_, index) => (index === 0 ? call("later", { prompt: "Go" }) : "OK"), {
      tools: { later: agentTool(later, { background: true }) },
    });
    const { message } = await chat.ask("Pay");
    await expect.poll(async () => (await chat.snapshot()).tasks).toMatchObject([{ status: "waiting" }]);
    await expect.poll(() => listed(chat)).toHaveLength(1);
    const member = chat.as((await chat.share({ role: "member" })).token);
    const backup = await backUp(await chat.owner());
    await chat.json("", { method: "DELETE" });
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 120_000, shouldAdvanceTime: true });
    expect(await restore(backup)).toMatchObject([{ cautions: expect.arrayContaining(["held"]) }]);
    for (const command of [
      { type: "note", message: "Seen" },
      { type: "take-over" },
      { type: "reply", message: "Hi" },
      { type: "hand-back" },
    ])
      await ann.command(chat, command);
    await chat.command({ type: "feedback", messageId: message.id, rating: "up" });
    await chat.fromServer({ type: "send", message: "From a cron" });
    await member.send("From a member");
    expect(await chat.command({ type: "regenerate", messageId: message.id })).toMatchObject({ http: 409 });
    await chat.crash();
    await chat.ring();
    expect([paid, chat.model.requests.length, (await chat.snapshot()).queue.length]).toEqual([[], 2, 2]);
    await chat.command(release);
    await expect.poll(() => chat.ring().then(() => paid)).toEqual([1]);
  });
});

test("the directory has a user with memories alone, one from before the console, and one from before itself once they are seen", async () => {
  const [withPage, early, old] = await Promise.all(
    [0, 1, 2].map(async () => chatWith(["Hello"], {}, { token: await signToken({ sub: newMarker() }) })),
  );
  await withPage.json("/api/me/viewed", { body: { url: "/a", text: "A page" } });
  await early.ask("Hi");
  await runInDurableObject(await old.store(), (_, { storage: { sql } }) => {
    sql.exec(
      "CREATE TABLE format (id INTEGER PRIMARY KEY, version INTEGER NOT NULL); INSERT INTO format VALUES (1, 3)",
    );
  });
  await old.json("/api/me");
  serve({ plugins: [admin()] });
  const owners = await Promise.all([withPage, early, old].map((chat) => chat.owner()));
  await expect.poll(async () => (await ann.json("/backup/users")).users).toEqual(expect.arrayContaining(owners));
});

test("an address has room for a tenant, and one without a tenant has the name that it always had", async () => {
  const owner = { kind: "user", id: "ann" };
  expect(addressFieldsOf(owner)).toEqual(["user", "", "ann"]);
  const names = await Promise.all(
    [undefined, "", "a", "b"].map((tenant) => objectNameOf({ ...owner, tenant }, "chat")),
  );
  expect(new Set(names).size).toBe(4);
});

describe("rows read do not grow with what is stored", () => {
  const rowsRead = async (stub, work) => {
    const before = meters.get(stub.id.toString()).rowsRead;
    await work();
    return meters.get(stub.id.toString()).rowsRead - before;
  };

  test("for a page of a user's chats, from a store that has just woken", async () => {
    const costAt = async (count) => {
      const chat = chatWith([], {}, { token: await signToken({ sub: newMarker() }) });
      const { chats } = await chat.account();
      const report = {
        title: "Hi",
        status: "completed",
        usage: {},
        revision: 1,
        turns: [],
        activeAt: 1,
        generation: 1,
      };
      for (let n = 0; n < count; n++) await chats.put({ ...report, id: `chat-${n}`, updatedAt: n });
      await chat.evictStore();
      return rowsRead(await chat.store(), async () =>
        expect((await chat.json("/api/chats?limit=20")).chats[0].id).toBe(`chat-${count - 1}`),
      );
    };
    expect(await costAt(300)).toBe(await costAt(30));
  });

  test("for feedback, an unknown id, an old id and a deletion", async () => {
    serveAdmin();
    const costsAt = async (count) => {
      const chat = chatWith(["Hello"]);
      const messages = Array.from({ length: count }, (_, n) => ({
        ...userMessage(`m${n}`, "Text"),
        role: n % 2 ? "assistant" : "user",
      }));
      const { message } = await chat.ask({ parts: [{ type: "file", url: "data:text/plain,A" }] }, { messages });
      const commands = [
        { type: "feedback", messageId: message.id, rating: "up" },
        { type: "feedback", messageId: "unknown", rating: "up" },
        { type: "feedback", messageId: "m1", rating: "down" },
        { type: "delete-message", messageId: (await chat.snapshot()).messages.at(-2).id },
        { type: "delete-message", messageId: "m2" },
      ];
      const costs = [];
      for (const command of commands) {
        await expect.poll(chat.alarm).toBeNull();
        costs.push(
          await rowsRead(await chat.stub(), async () =>
            expect((await chat.command(command)).http).toBe(command.messageId === "unknown" ? 404 : undefined),
          ),
        );
      }
      return costs;
    };
    const [small, large] = [await costsAt(200), await costsAt(2000)];
    console.log("Rows read at 200 and at 2,000 messages:", String(small), String(large));
    for (const [index, cost] of large.entries()) expect(cost).toBeLessThan(small[index] + 64);
  });
});
