import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { serveMcp } from "../support/mcp.ts";
import { call, callsOf, textOf, useStage } from "../support/stage.ts";

let mcp: Awaited<ReturnType<typeof serveMcp>>;
beforeAll(async () => {
  mcp = await serveMcp();
});
const stage = useStage(() => ({ MCP_URL: mcp.url }));
beforeEach(() => void Object.assign(mcp, { calls: [], withIdHeader: [], isDown: false }));
afterAll(() => mcp.close());

const offered = (chat) => chat.model.requests.at(-1).tools.map((tool) => tool.function.name);
const approveLast = (chat, { message }) =>
  chat.command({ type: "approve", approvalId: callsOf(message).at(-1).approval.id, approved: true });

test("a server's tools are filtered, run with its headers, and asked about as the policy says", async () => {
  const reads = [call("notes_notes_read", { id: 7 }), call("notes_notes_read", { id: -1 })];
  const chat = stage.chat([[...reads, call("notes_write", { text: "Hi" })], "Done"], { agent: "mcp" });
  const waiting = await chat.ask("Go");
  expect([offered(chat), mcp.calls.length]).toEqual([["work", "notes_notes_read", "notes_write"], 2]);
  await stage.worker.restart();
  await approveLast(chat, waiting);
  await chat.reaches("completed");
  expect(
    chat
      .prompt()
      .slice(-3)
      .map(({ content }) => content),
  ).toEqual(["Note 7", "Error: Note -1", "Written"]);
});

test("an argument that the server wants as a header is sent as one at the first try", async () => {
  await stage.chat([call("notes_notes_read", { id: 7 }), "Done"], { agent: "mcp" }).ask("Go");
  expect(mcp.withIdHeader).toEqual([["7", 200]]);
});

test("a server that is down costs only its tools, also if it goes down under a waiting call", async () => {
  const early = stage.chat([call("notes_write", { text: "Hi" }), "Sorry"], { agent: "mcp" });
  const waiting = await early.ask("Go");
  mcp.isDown = true;
  await approveLast(early, waiting);
  expect(textOf(await early.reaches("completed"))).toBe("Sorry");
  const late = stage.chat([call("work"), "Done"], { agent: "mcp" });
  expect([(await late.ask("Go")).text, offered(late)]).toEqual(["Done", ["work"]]);
});

test("with OAuth each user signs in once, tokens are refreshed and shown to nobody, and every call asks by default", async () => {
  const chat = stage.chat([call("mine_connect"), "Sign in"], { agent: "mcp-oauth" });
  const { url } = callsOf((await chat.ask("Connect")).message)[0].output;
  const { search } = new URL((await fetch(url, { redirect: "manual" })).headers.get("location"));
  const comeBack = async (query) => (await fetch(`${chat.url}/mcp/callback${query}`)).status;
  expect([await comeBack(search.replace("state=", "state=x")), await comeBack(search), await comeBack(search)]).toEqual(
    [400, 200, 400],
  );

  const next = stage.chat([call("mine_notes_read", { id: 1 }), "Read"], { agent: "mcp-oauth", token: chat.token });
  const waiting = await next.ask("Read");
  mcp.tokens.clear();
  await approveLast(next, waiting);
  expect([callsOf(await next.reaches("completed"))[0].output, mcp.refreshes]).toEqual(["Note 1", 1]);
  expect(
    JSON.stringify([chat.model.requests, next.model.requests, await next.json("/export"), stage.worker.log()]),
  ).not.toContain("-secret");

  const stranger = stage.chat(["Hello"], { agent: "mcp-oauth" });
  await stranger.ask("Hi");
  expect(offered(stranger)).toEqual(["mine_connect"]);
});
