import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DefaultChatTransport } from "ai";
import { build } from "esbuild";
import { compileModule } from "svelte/compiler";
import { expect, onTestFinished, test } from "vitest";
import { PerdureChatTransport, watchChat } from "../../src/client/index.ts";
import { adminToken, call, callsOf, gate, textOf, useStage } from "../support/stage.ts";

const stage = useStage();

/** Svelte's package is published as source, for its compiler. */
async function loadSvelteChat() {
  const folder = mkdtempSync(join(tmpdir(), "perdure-svelte-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const compile = ({ path }) => ({ contents: compileModule(readFileSync(path, "utf8"), { filename: path }).js.code });
  const plugins = [{ name: "svelte", setup: (bundler) => bundler.onLoad({ filter: /\.svelte\.js$/ }, compile) }];
  const stdin = { contents: 'export { Chat } from "@ai-sdk/svelte";', resolveDir: import.meta.dirname };
  await build({
    stdin,
    plugins,
    bundle: true,
    format: "esm",
    conditions: ["svelte"],
    outfile: join(folder, "chat.mjs"),
    logLevel: "error",
  });
  return import(join(folder, "chat.mjs"));
}

const loadVueChat = () => import("@ai-sdk/vue");
const transportOf = (chat) =>
  new DefaultChatTransport({ api: `${chat.url}/api/chat`, headers: { authorization: `Bearer ${chat.token}` } });

test.each([
  ["Vue", loadVueChat],
  ["Svelte", loadSvelteChat],
])("%s's Chat sends a data part, approves, and hears a staff reply while it is idle", async (_, load) => {
  const chat = stage.chat([call("refund"), "Refunded"]);
  const ui = new (await load()).Chat({ id: chat.id, transport: transportOf(chat) });
  const parts = [
    { type: "data-cart", data: { bags: 2 } },
    { type: "text", text: "Refund me" },
  ];
  await ui.sendMessage({ parts });
  await ui.addToolApprovalResponse({ id: callsOf(ui.lastMessage)[0].approval.id, approved: true });
  await ui.sendMessage();
  expect([ui.messages.map(textOf), (await chat.snapshot()).messages[0].parts]).toEqual([
    ["Refund me", "Refunded"],
    parts,
  ]);

  onTestFinished(
    watchChat({ url: chat.url, token: chat.token, chatId: chat.id }, (update) =>
      Object.assign(ui, { messages: update(ui.messages) }),
    ),
  );
  const staff = stage.chat([], { token: adminToken });
  const find = async () => (await staff.json(`/api/admin/chats?q=${chat.id}`)).chats[0]?.key;
  await expect.poll(find).toBeDefined();
  await staff.json(`/api/admin/chats/${await find()}/commands`, { body: { type: "reply", message: "Anything else?" } });
  await expect.poll(() => ui.messages.map(textOf)).toEqual(["Refund me", "Refunded", "Anything else?"]);
});

test("a run that ends between loading and resuming still gives the whole reply", async () => {
  const rest = gate();
  const chat = stage.chat([["Half ", rest.wait, "and the rest"]]);
  const stream = await (await chat.post("Go")).untilText("Half");
  const { messages } = await chat.snapshot();
  rest.open();
  await stream.until();
  const ui = new (await loadVueChat()).Chat({ id: chat.id, messages, transport: transportOf(chat) });
  await ui.resumeStream();
  expect(ui.messages.map(textOf)).toEqual(["Go", "Half and the rest"]);
});

test("the transport works without AbortSignal.any, as in Safari before 17.4", async () => {
  const { any } = AbortSignal;
  onTestFinished(() => void Object.assign(AbortSignal, { any }));
  Object.assign(AbortSignal, { any: undefined });
  const chat = stage.chat(["Hello"]);
  const ui = new (await loadVueChat()).Chat({
    id: chat.id,
    transport: new PerdureChatTransport({ url: chat.url, token: chat.token }),
  });
  await ui.sendMessage({ text: "Hi" });
  expect(ui.messages.map(textOf)).toEqual(["Hi", "Hello"]);
});
