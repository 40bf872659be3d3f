import { env } from "cloudflare:workers";
import { Hono } from "hono";
import { expect, test } from "vitest";
import { chatApi, chatWith, serve } from "./support.ts";

const ASSETS = { fetch: async (url) => new Response(`asset ${url.pathname}`) };

test.each([
  ["basePath", () => serve({ basePath: "/support" }).app, "/"],
  ["Hono's route", () => serve({}).app, "/support"],
])("mounted by %s, files have the prefix, and the app keeps its own routes", async (_, createApp, at) => {
  const outer = new Hono().route(at, createApp()).get("/", (c) => c.text("The shop"));
  const get = (path, init?) => outer.fetch(new Request(`https://chat.test${path}`, init), { ...env, ASSETS });
  const { agent, id, token } = chatWith(["Seen"]);
  const chat = chatApi((path, init) => get(`/support${path}`, init), { agent: agent.name, id, token });
  await chat.ask({ parts: [{ type: "file", mediaType: "text/plain", url: "data:,Milk" }] });
  const { url } = (await chat.snapshot()).messages[0].parts[0];
  const textAt = async (path) => (await get(path, { headers: { authorization: `Bearer ${token}` } })).text();
  expect(await Promise.all([url, "/", "/support/widget.js"].map(textAt))).toEqual([
    "Milk",
    "The shop",
    "asset /widget.js",
  ]);
  expect(await textAt("/support/")).toContain("<perdure-chat");
});

test("with no prefix, / is the chat page unless the app has one", async () => {
  const home = async (app) => (await app.fetch(new Request("https://chat.test/"), { ...env, ASSETS })).text();
  expect(await home(serve({}).app)).toContain("<perdure-chat");
  expect(await home(serve({}).app.get("/", (c) => c.text("Mine")))).toBe("Mine");
});
