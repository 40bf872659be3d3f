import { env } from "cloudflare:workers";
import { expect, onTestFinished, test } from "vitest";
import { chooseModel } from "../../src/models/choose-model.ts";
import { stubOf } from "../../src/support/object-stub.ts";
import { fetchUsage } from "../../src/user/client/quotas.ts";
import { secretOf } from "../../src/user/client/secrets.ts";
import { createSiteverify, siteverifyUrl, turnstileSecret } from "../support/turnstile.ts";
import { chatWith, fetchPath, provider, signToken, useSettings } from "./support.ts";

test.each([
  [undefined, false],
  ["on", true],
])("with AI_GATEWAY_LOG %s, the gateway's log of a Workers AI call is %s", async (AI_GATEWAY_LOG, collectLog) => {
  const options = [];
  const AI = { run: async (_model, _input, given) => options.push(given) && Promise.reject(new Error("Enough")) };
  const model = chooseModel(undefined, { env: { AI, AI_GATEWAY_LOG }, local: false });
  await model.doStream({ prompt: [{ role: "user", content: [{ type: "text", text: "Hi" }] }] }).catch(() => {});
  expect(options).toMatchObject([{ gateway: { collectLog } }]);
});

test("objects are addressed in the jurisdiction, and one that is not understood is refused", () => {
  const CHAT_SESSION = { jurisdiction: (place) => ({ getByName: (name) => `${name} in ${place}` }) };
  expect(stubOf({ CHAT_SESSION, JURISDICTION: " EU\n" }, "CHAT_SESSION", "a")).toBe("a in eu");
  expect(() => stubOf({ CHAT_SESSION, JURISDICTION: "europe" }, "CHAT_SESSION", "a")).toThrow('"eu" or "fedramp"');
});

test("a changed JURISDICTION is an error that says how to undo it, and not an empty site", async () => {
  const chat = chatWith(["Hello"]);
  await chat.ask("Hi");
  const restore = useSettings({ JURISDICTION: "eu" });
  for (const path of ["", "/api/chats"])
    expect(await chat.json(path)).toMatchObject({
      code: "CONFIGURATION_ERROR",
      error: expect.stringContaining("Remove it again"),
    });
  restore();
  expect(await chat.texts()).toEqual(["Hi", "Hello"]);
});

test("keys and shares outlast a new ENCRYPTION_KEY, and a key that was used no longer needs the previous one", async () => {
  const chat = chatWith(["Hello"], {}, { token: await signToken({ sub: "rotating" }) });
  await chat.ask("Hi");
  const viewer = chat.as((await chat.share({ role: "viewer" })).token);
  await chat.json("/api/me/secrets/github", { method: "PUT", body: { value: "a-token-of-mine" } });

  const readKey = async () => secretOf(env, await chat.owner(), "github").get();
  const PREVIOUS_ENCRYPTION_KEY = env.ENCRYPTION_KEY;

  useSettings({ ENCRYPTION_KEY: "n".repeat(32) });
  expect([await readKey(), (await viewer.snapshot()).http]).toEqual([undefined, 401]);
  const dropPrevious = useSettings({ PREVIOUS_ENCRYPTION_KEY });
  expect([await readKey(), await viewer.texts()]).toEqual(["a-token-of-mine", ["Hi", "Hello"]]);
  dropPrevious();
  expect(await readKey()).toBe("a-token-of-mine");
});

test("with Turnstile, a guest passes before their first turn, and again after a twentieth of the guests' budget", async () => {
  const siteverify = createSiteverify();
  globalThis.fetch = (url, init) => (String(url) === siteverifyUrl ? siteverify(init.body) : provider.fetch(url, init));
  onTestFinished(() => void Object.assign(globalThis, { fetch: provider.fetch }));
  useSettings({ TURNSTILE_SITE_KEY: "site-key", TURNSTILE_SECRET: turnstileSecret });
  const chat = chatWith(() => "Hello");
  const refused = { http: 403, code: "CHALLENGE_REQUIRED" };
  expect(await (await fetchPath("/health")).json()).toMatchObject({ turnstileSiteKey: "site-key" });
  expect([await chat.ask("Hi"), await chat.json("/api/completion", { body: { prompt: "Hi" } })]).toMatchObject([
    refused,
    refused,
  ]);
  expect(await chat.json("/api/turnstile", { body: { token: "forged" } })).toMatchObject(refused);
  expect(await chat.texts()).toEqual([]);

  expect(await chat.json("/api/turnstile", { body: { token: "solved-1" } })).toEqual({ ok: true });
  expect(await chat.ask("Hi")).toMatchObject({ text: "Hello" });
  expect(await chatWith([]).json("/api/turnstile", { body: { token: "solved-1" } })).toMatchObject(refused);
  expect(await chat.as(await signToken({ sub: "known" })).ask("Hi")).toMatchObject({ text: "Hello" });
  const { tokens } = await (await chat.account()).usage.addUsage({ spent: 1_000_001 });
  await fetchUsage(env, await chat.owner());
  expect([tokens > 1_000_000, await chat.ask("More")]).toMatchObject([true, refused]);
});
