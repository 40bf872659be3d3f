import { afterAll, beforeAll, expect, test } from "vitest";
import { serveEverything } from "../support/mcp-everything.ts";
import { call, callsOf, useStage } from "../support/stage.ts";

let server: Awaited<ReturnType<typeof serveEverything>>;
beforeAll(async () => {
  server = await serveEverything();
});
afterAll(() => server.close());
const stage = useStage(() => ({ EVERYTHING_URL: server.url }));

const chatWith = (answers) => stage.chat(answers, { agent: "everything" });
const sentFor = (chat, what) => server.seen.filter((sent) => sent.path.endsWith(chat.id) && sent.what === what);

test("one session lasts for a run, also across an approval and a SIGKILL, and is then ended", async () => {
  const chat = chatWith([call("all_echo", { message: "Hi" }), call("all_get-sum", { a: 1, b: 2 }), "Done"]);
  const { approval } = callsOf((await chat.ask("Go")).message)[1];
  await stage.worker.restart();
  await chat.command({ type: "approve", approvalId: approval.id, approved: true });
  expect(callsOf(await chat.reaches("completed")).map(({ output }) => output)).toEqual([
    "Echo: Hi",
    expect.stringContaining("is 3"),
  ]);
  const [first, second] = sentFor(chat, "tools/call").map(({ session }) => session);
  expect([typeof first, second]).toEqual(["string", first]);
  await expect.poll(() => sentFor(chat, "DELETE").map(({ session }) => session)).toContain(first);
  expect(JSON.stringify(chat.model.requests[0].tools)).not.toContain("simulate-research-query");
});

test("progress comes as preliminary results, and a stop cancels the call and ends the session", async () => {
  const chat = chatWith([call("all_trigger-long-running-operation", { duration: 60, steps: 300 })]);
  await (await chat.post("Go")).until((chunk) => chunk.preliminary && chunk.output === "2 of 300");
  await chat.command({ type: "stop" });
  const [{ session }] = sentFor(chat, "tools/call");
  for (const what of ["notifications/cancelled", "DELETE"])
    await expect.poll(() => sentFor(chat, what).map((sent) => sent.session)).toContain(session);
});

test("images and blobs are files for the person and notes for the model, and links are sources", async () => {
  const calls = [
    call("all_get-tiny-image"),
    call("all_get-resource-reference", { resourceType: "Blob", resourceId: 2 }),
    call("all_get-resource-links", { count: 2 }),
  ];
  const chat = chatWith([calls, "Seen"]);
  const { parts } = (await chat.ask("Go")).message;
  const files = parts.filter(({ type }) => type === "file");
  const image = await chat.request(files.find(({ mediaType }) => mediaType === "image/png").url);
  expect([
    files.length,
    (await image.text()).slice(1, 4),
    parts.filter(({ type }) => type === "source-document").length,
  ]).toEqual([2, "PNG", 2]);
  expect(JSON.stringify(chat.prompt())).not.toMatch(/[\w+/]{80}/);
  expect(sentFor(chat, "initialize")).toHaveLength(2);
});

test("elicitation is a form that the server checks, and a crash closes it", async () => {
  const chat = chatWith([
    call("all_trigger-elicitation-request"),
    "Thanks",
    call("all_trigger-elicitation-request"),
    "Sorry",
  ]);
  const formOf = async () => {
    const stream = await (await chat.post("Go")).until((chunk) => chunk.toolMetadata?.form);
    await stream.close();
    return stream.chunks.at(-1);
  };
  const { toolCallId, input } = await formOf();
  const answer = (content) => chat.command({ type: "tool-result", toolCallId, output: { action: "accept", content } });
  expect([input.schema.required, (await answer({})).http]).toEqual([["name"], 400]);
  await answer({ name: "Ada" });
  expect(callsOf(await chat.reaches("completed"))[0].output).toContain("Ada");
  await formOf();
  await stage.worker.restart();
  expect(callsOf(await chat.reaches("completed")).map(({ state }) => state)).toEqual(["output-error", "output-error"]);
});
