import { readFileSync, rmSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { serveCloudflare } from "../support/cloudflare.ts";
import { newFolder, run, writeFiles } from "../support/command.ts";

// `perdure deploy` with the real wrangler, against a stand-in for Cloudflare's API.

let folder: string;
let cloudflare: Awaited<ReturnType<typeof serveCloudflare>>;
const deploy = (args = [], env = {}) =>
  run([process.execPath, resolve("src/cli/index.ts"), "deploy", ...args], folder, { ...cloudflare.env, ...env });
const secrets = () => Object.fromEntries([...cloudflare.workers].map(([id, worker]) => [id, worker.secrets]));
const withKey = { ENCRYPTION_KEY: expect.stringMatching(/^[\w-]{43}$/) };

beforeEach(async () => {
  folder = newFolder();
  cloudflare = await serveCloudflare(folder);
  const common = 'main = "worker.js"\ncompatibility_date = "2026-12-01"\n';
  writeFiles(folder, {
    "worker.js": "export default { fetch: () => new Response() };",
    "wrangler.toml": `name = "shop"\n${common}`,
    "other.toml": `name = "other"\n${common}[env.staging]\naccount_id = "second"\n`,
    "node_modules/.keep": "",
  });
  symlinkSync(resolve("node_modules/wrangler"), join(folder, "node_modules/wrangler"));
});
afterEach(() => {
  cloudflare.close();
  rmSync(folder, { recursive: true, force: true });
  expect(cloudflare.unknown).toEqual([]);
});

test("a first deploy sets a key and names the address, and a second keeps the key", async () => {
  const first = await deploy();
  expect(first).toMatchObject({
    status: 0,
    output: expect.stringContaining("Chat at https://shop.example.workers.dev"),
  });
  expect(secrets()).toEqual({ "main/shop": withKey });
  const { ENCRYPTION_KEY } = secrets()["main/shop"];
  expect(first.output).not.toContain(ENCRYPTION_KEY);

  const record = join(folder, "record.json");
  const second = await deploy([], { WRANGLER_OUTPUT_FILE_PATH: record, WRANGLER_LOG: "error" });
  expect(second).toMatchObject({ status: 0, output: expect.stringContaining("Chat at") });
  expect(secrets()).toEqual({ "main/shop": { ENCRYPTION_KEY } });
  expect(readFileSync(record, "utf8")).toContain('"worker_name":"shop"');
});

test.each([
  ["-c other.toml -e staging", "second/other-staging"],
  ["--config=other.toml --env=staging --name mine", "second/mine"],
])("with %s, the key goes to the Worker that was deployed", async (args, id) => {
  expect(await deploy(args.split(" "))).toMatchObject({ status: 0 });
  expect(secrets()).toEqual({ [id]: withKey });
});

test("when the secrets cannot be listed, none is set", async () => {
  cloudflare.faults.add(/GET scripts\/secrets/);
  expect(await deploy()).toMatchObject({
    status: 1,
    output: expect.stringContaining("shop is deployed, but its secrets"),
  });
  expect(secrets()).toEqual({ "main/shop": {} });
});
