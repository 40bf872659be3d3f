import { env } from "cloudflare:workers";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, onTestFinished, test, vi } from "vitest";
import { signToken as signWithSecret } from "../../src/index.ts";
import { newGuest, provider, signToken } from "./support.ts";
import { app } from "./worker.ts";

// The settings that say who may call, as people type them.

const bearer = (token) => ({ authorization: `Bearer ${token}` });
const get = (headers, settings, path = "/api/chats") =>
  app.request(`https://chat.test${path}`, { headers }, { ...env, ...settings });
const statusOf = async (...request) => (await get(...request)).status;

test.each([
  [["https://shop.test", "*.other.test"]],
  ['["https://shop.test", "*.other.test"]'],
  ['[\\"https:\\/\\/shop.test\\",\\"*.other.test\\"]'],
  ["['https://shop.test','*.other.test']\n"],
  ["[shop.test, *.other.test]"],
  ['"https://shop.test", "*.other.test"'],
  ["https://Shop.test/; *.other.test\n"],
])("ALLOWED_ORIGINS=%j allows those sites and no other", async (ALLOWED_ORIGINS) => {
  const statuses = ["https://shop.test", "https://a.other.test", "https://third.test"].map((origin) =>
    statusOf({ origin, ...bearer(newGuest()) }, { ALLOWED_ORIGINS }),
  );
  expect(await Promise.all(statuses)).toEqual([200, 200, 403]);
});

test.each([
  ["[::1]", 200],
  ["[::2], [::1]", 200],
  ['["http://[::1]"]', 200],
  ["[]", 403],
  [[], 403],
  [true, 403],
])("with ALLOWED_ORIGINS=%j, a page at an IPv6 address gets %i", async (ALLOWED_ORIGINS, status) => {
  expect(await statusOf({ origin: "http://[::1]", ...bearer(newGuest()) }, { ALLOWED_ORIGINS })).toBe(status);
});

const asGuests = (GUESTS) => Promise.all([{}, bearer(newGuest())].map((headers) => get(headers, { GUESTS })));

test.each([undefined, "", "on", "TRUE", '"yes"\n', "1", "enabled", "allow", true, 1])(
  "GUESTS=%j admits guests",
  async (GUESTS) => {
    expect((await asGuests(GUESTS)).map(({ status }) => status)).toEqual([200, 200]);
  },
);

test.each(["off", "'Off'\n", "false", "no", "0", false, 0])(
  "GUESTS=%j admits none, and is no mistake",
  async (GUESTS) => {
    for (const response of await asGuests(GUESTS))
      expect([response.status, (await response.json()).error]).toEqual([401, expect.not.stringContaining("GUESTS")]);
  },
);

test.each(["disabled", "of", "none", "off # for now"])("GUESTS=%j admits none, and says why", async (GUESTS) => {
  for (const response of await asGuests(GUESTS)) {
    const why = expect.stringMatching(/GUESTS.*on, true, yes, 1, enabled, allow.*off, false, no, 0/);
    expect([response.status, (await response.json()).error]).toEqual([401, why]);
  }
  expect(await statusOf(bearer(await signToken({ sub: "ann" })), { GUESTS })).toBe(200);
});

test.each([
  ["admin-token\n", "admin-token", 200],
  ['"admin-token"', "admin-token", 200],
  ['"admin-token"', '"admin-token"', 200],
  ["admin-token\n", "admin", 401],
  ["admin-token", '""', 401],
  ['""', '""', 404],
  ["\n", "", 404],
])("with ADMIN_TOKEN=%j, the token %j gets %i", async (ADMIN_TOKEN, token, status) => {
  expect(await statusOf(bearer(token), { ADMIN_TOKEN }, "/api/knowledge")).toBe(status);
});

test("an identity provider's settings are read without quotes and line breaks, and may be arrays", async () => {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const keys = [await exportJWK(publicKey)];
  vi.stubGlobal("fetch", async (url) => Response.json({ keys: url === "https://id.test/keys" ? keys : [] }));
  onTestFinished(() => void vi.stubGlobal("fetch", provider.fetch));
  const claims = { sub: "ann", iss: "https://id.test/", aud: "chat", exp: 9_999_999_999 };
  const headers = bearer(await new SignJWT(claims).setProtectedHeader({ alg: "ES256" }).sign(privateKey));
  const settings = { AUTH_JWKS_URL: '"https://id.test/keys"\n', AUTH_ISSUER: "https://id.test/\n" };
  const statuses = ["'chat'\n", ["shop", "chat"], "shop", "\n"].map((AUTH_AUDIENCE) =>
    statusOf(headers, { ...settings, AUTH_AUDIENCE }),
  );
  expect(await Promise.all(statuses)).toEqual([200, 200, 401, 500]);
});

test("AUTH_SECRET counts byte for byte", async () => {
  const AUTH_SECRET = `"${env.AUTH_SECRET}"\n`;
  const statuses = [AUTH_SECRET, env.AUTH_SECRET].map(async (secret) =>
    statusOf(bearer(await signWithSecret({ secret, id: "ann" })), { AUTH_SECRET }),
  );
  expect(await Promise.all(statuses)).toEqual([200, 401]);
});
