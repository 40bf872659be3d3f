import { env } from "cloudflare:workers";
import { expect, onTestFinished, test } from "vitest";
import { searchTools } from "../../src/index.ts";
import { call, chatApi, chatWith, fetchPath, provider } from "./support.ts";
import { app } from "./worker.ts";

const admin = chatApi(fetchPath, { token: "admin-token" });
const load = (id, body) => admin.json(`/api/knowledge/${id}`, { method: "PUT", body });
const found = async (query) =>
  (await admin.json(`/api/knowledge?q=${encodeURIComponent(query)}&limit=3`)).results.map(({ id }) => id);

function useEmbeddings(toVector) {
  provider.script("embedder", toVector);
  env.EMBEDDING_MODEL = "embedder";
  onTestFinished(() => void delete env.EMBEDDING_MODEL);
}

test("only ADMIN_TOKEN loads knowledge, and without one the routes are off", async () => {
  expect(await chatApi(fetchPath).json("/api/knowledge/a", { method: "PUT", body: { text: "Forged" } })).toMatchObject({
    http: 401,
  });
  expect((await app.request("/api/knowledge", { headers: { authorization: "Bearer undefined" } }, {})).status).toBe(
    404,
  );
  expect(await load("a", { text: "Trap", url: "javascript:alert(1)" })).toMatchObject({ http: 400 });
});

test("quotes, operators, accents and CJK work in a query, and a document is replaced and removed", async () => {
  await load("returns", {
    title: "Returns",
    text: `${"Other words. ".repeat(300)}Returning a crème brûlée takes 30 days.`,
  });
  await load("cjk", { text: "東京タワーの営業時間。배송은 무료입니다。" });
  for (const query of ['"creme', "BRÛLÉE AND NOT (x*", "returned: -days ^", "NEAR(crème, 2) '; DROP TABLE passages"])
    expect((await found(query))[0]).toBe("returns");
  for (const query of ["タワー", "営業", "배송"]) expect(await found(query)).toEqual(["cjk"]);
  await load("letters", { text: "Łódź Øresund œuvre مُحَمَّد" });
  for (const query of ["lodz", "oresund", "oeuvre", "محمد"]) expect(await found(query)).toEqual(["letters"]);
  await admin.json("/api/knowledge/letters", { method: "DELETE" });
  expect([await found('" * ^'), await found("what is a zebra")]).toEqual([[], []]);
  await load("cjk", { text: "Replaced" });
  await admin.json("/api/knowledge/returns", { method: "DELETE" });
  expect([await found("タワー creme"), (await admin.json("/api/knowledge")).documents]).toMatchObject([
    [],
    [{ id: "cjk", title: "", url: null }],
  ]);
});

test("with embeddings a passage is found by meaning, and by its words if the model fails", async () => {
  useEmbeddings((text) => [/money back|refund/.test(text) ? 1 : 0, /parcel/.test(text) ? 1 : 0]);
  expect(await load("refunds", { text: "We refund within a week." })).toEqual({ passages: 1, isEmbedded: true });
  await load("parcels", { text: "A parcel takes two days." });
  expect(await found("money back")).toEqual(["refunds"]);
  env.EMBEDDING_MODEL = "missing";
  expect([await found("money back"), await found("parcel")]).toEqual([[], ["parcels"]]);
});

test("results from the knowledge and from viewed pages are cited as sources", async () => {
  await load("teas", { title: "Teas", text: "Oolong is half oxidised." });
  const chat = chatWith(
    [call("searchKnowledge", { query: "oolong" }), call("searchViewed", { query: "kettle" }), "Here"],
    { tools: searchTools() },
  );
  await chat.json("/api/me/viewed", {
    body: { url: "https://shop.test/kettle", title: "A kettle", text: "It boils." },
  });
  expect((await chat.json("/api/me/viewed")).pages).toMatchObject([{ title: "A kettle" }]);
  const { message } = await chat.ask("Go");
  expect(message.parts.filter(({ type }) => type.startsWith("source"))).toMatchObject([
    { title: "Teas" },
    { url: "https://shop.test/kettle" },
  ]);
  expect(chat.results()).toEqual([expect.stringContaining("half oxidised"), expect.stringContaining("It boils")]);
});
