import { once } from "node:events";
import { copyFileSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import { json } from "node:stream/consumers";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import pkg from "../../package.json" with { type: "json" };
import { serveCloudflare } from "../support/cloudflare.ts";
import { newFolder, run, writeFiles } from "../support/command.ts";
import { answerDoctor } from "../support/provider/answer-doctor.ts";
import { apiKey } from "../support/provider/provider.ts";
import { serveProvider } from "../support/provider/serve.ts";
import { startWrangler } from "../support/worker-process.ts";

// The tarball, used outside this repository as a user would, from the machine's own Node.

const folder = newFolder();
const project = join(folder, "my-agent");
const installed = join(project, "node_modules/perdure");
const tarball = `perdure-${pkg.version}.tgz`;

async function npm(cwd, args, env = {}) {
  const { status, output } = await run(["npm", ...args], cwd, env);
  expect(status, output).toBe(0);
  return output;
}

/** With this repository's lock as a start, the versions are those in npm's cache, whatever was published since. */
function install(cwd, ...args) {
  copyFileSync("package-lock.json", join(cwd, "package-lock.json"));
  return npm(cwd, ["install", "--no-audit", "--no-fund", ...args], { npm_config_prefer_offline: "true" });
}

beforeAll(async () => {
  // Other tests are reading dist, so it is packed as it is.
  await npm(".", ["pack", "--ignore-scripts", "--pack-destination", folder]);
  // What npx does, but not in its cache, where it would stay.
  const host = join(folder, "host");
  writeFiles(host, { "package.json": "{}" });
  await install(host, "--ignore-scripts", `../${tarball}`);
  expect(await run([join(host, "node_modules/.bin/perdure"), "init", "my-agent"], folder)).toMatchObject({ status: 0 });
  rmSync(host, { recursive: true });
  await install(project);
}, 600_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test("the project depends on the tarball, which has every entry and not this repository's app", () => {
  const { dependencies } = JSON.parse(readFileSync(join(project, "package.json"), "utf8"));
  expect(dependencies.perdure).toBe(`file:../${tarball}`);
  const files = readdirSync(installed, { recursive: true }).map((path) => `./${path}`);
  const entries = Object.values(pkg.exports).flatMap((entry) =>
    typeof entry === "string" ? entry : Object.values(entry),
  );
  expect(files).toEqual(expect.arrayContaining([...entries, "./dist/tools/code/quickjs.wasm", "./docs/deploy.md"]));
  expect(files.filter((path) => /^\.\/(dist\/app|dist\/web\/demo|test)\b/.test(path))).toEqual([]);
});

test("the project passes its test and its type check", async () => {
  expect(await npm(project, ["test"])).toMatch(/Tests\s+2 passed/);
  await npm(project, ["run", "typecheck"]);
});

test("the project starts, chats, and serves the widget and a page with no dead link", async () => {
  const worker = await startWrangler(project);
  onTestFinished(() => worker.close());
  const reply = await fetch(`${worker.url}/api/chat`, {
    method: "POST",
    headers: { accept: "application/json" },
    body: JSON.stringify({ message: "Where is order 1042?" }),
  });
  expect(await reply.json()).toMatchObject({ status: "completed", text: expect.stringContaining("shipped") });

  const page = await (await fetch(worker.url)).text();
  expect(page).toContain("<perdure-chat");
  expect(page).not.toContain("starters");
  const links = Array.from(page.matchAll(/(?:href|src)="(.*?)"/g), (match) => match[1]);
  expect(links).toContain("widget.js");
  for (const path of [...links, "/widget-panel.js"]) {
    const response = await fetch(new URL(path, worker.url));
    expect([path, response.status, (await response.text()).length > 0]).toEqual([path, 200, true]);
  }
});

test("the project's doctor talks to Anthropic, and finds that the template passes its package on", async () => {
  const provider = await serveProvider();
  onTestFinished(provider.close);
  provider.script("claude-haiku-5-5", answerDoctor);
  const vars = ["--var", `ANTHROPIC_API_KEY:${apiKey}`, "--var", `ANTHROPIC_BASE_URL:${provider.url}`];
  expect(await npm(project, ["run", "doctor", "--", ...vars])).toMatch(/Provider: Anthropic.*The model works\.\n/s);
});

test("the project deploys with its bindings and a key, to a stand-in for Cloudflare", async () => {
  const cloudflare = await serveCloudflare(folder);
  onTestFinished(cloudflare.close);
  expect(await npm(project, ["run", "deploy"], cloudflare.env)).toContain(
    "Chat at https://my-agent.example.workers.dev",
  );
  const { metadata, secrets } = cloudflare.workers.get("main/my-agent");
  const bindings = metadata.bindings.map(({ name }) => name).sort();
  expect(bindings).toEqual(["AI", "ASSETS", "CHAT_SESSION", "RATE_LIMIT", "USER_STORE"]);
  expect([Object.keys(secrets), cloudflare.unknown]).toEqual([["ENCRYPTION_KEY"], []]);
});

test("every entry for a Worker bundles from the package's own dependencies, in a dry run with no account", async () => {
  const cloudflare = await serveCloudflare(folder);
  onTestFinished(cloudflare.close);
  const entries = [
    "client",
    "testing",
    "code",
    "github",
    "voice",
    "mcp",
    "admin",
    "documents",
    "sandbox",
    "openai",
    "ag-ui",
  ];
  const lines = entries.map((name) => `export * as ${name.replace("-", "")} from "perdure/${name}";\n`);
  writeFiles(project, { "all.js": `${lines.join("")}export * from "./src/index.ts";\nexport default {};\n` });
  const loggedOut = { ...cloudflare.env, CLOUDFLARE_API_TOKEN: undefined, CLOUDFLARE_ACCOUNT_ID: undefined };
  const output = await npm(project, ["run", "deploy", "--", "all.js", "--dry-run"], loggedOut);
  expect(output).toContain("--dry-run: exiting now");
  expect(output).not.toContain("Next:");
});

/** The optional provider packages that have code in a Worker's bundle, and its size in KiB gzipped. */
async function bundle(entry) {
  const outdir = join(folder, "bundle");
  const output = await npm(project, ["run", "deploy", "--", entry, "--dry-run", "--outdir", outdir]);
  const sources = JSON.parse(
    readFileSync(join(outdir, basename(entry).replace(".ts", ".js.map")), "utf8"),
  ).sources.join();
  const packages = ["anthropic", "google"].filter((name) => sources.includes(`node_modules/@ai-sdk/${name}/`));
  return { packages, size: Number(/gzip: ([\d.]+) KiB/.exec(output)[1]) };
}

test("a minimal Worker bundles neither Anthropic's nor Google's package, nor a pack, and is under 320 KiB", async () => {
  const template = readFileSync(join(project, "src/index.ts"), "utf8");
  writeFiles(project, { "src/minimal.ts": template.replace(/^.*(create(Anthropic|Google)|admin).*\n/gm, "") });
  const { packages, size } = await bundle("src/minimal.ts");
  expect(packages).toEqual([]);
  expect(size).toBeLessThan(320);
});

test("the template's Worker bundles both, and is under 520 KiB", async () => {
  const { packages, size } = await bundle("src/index.ts");
  expect(packages).toEqual(["anthropic", "google"]);
  expect(size).toBeLessThan(520);
});

// Last, as it changes the project.
test("the tutorial's code passes its checks, finds an order and the knowledge, and refunds once staff approve", async () => {
  const tutorial = readFileSync("docs/tutorial.md", "utf8");
  for (const [, code, path] of tutorial.matchAll(/^```\w+\n((?:\/\/|--|#|<!--) ([\w/]+(?:\.\w+)+).*?)^```/gms)) {
    const before = path === "wrangler.toml" ? readFileSync(join(project, path), "utf8") : "";
    writeFiles(project, { [path]: before + code });
  }
  const commands = tutorial.match(/^npx wrangler (d1 .*--local|types).*/gm);
  expect(commands).toHaveLength(2);
  for (const command of commands) await npm(project, ["exec", "--", ...command.split(" ").slice(1)]);
  await npm(project, ["run", "typecheck"]);
  expect(await npm(project, ["test"])).toMatch(/Tests\s+2 passed/);

  const events = [];
  const hooks = createServer(async (request, response) => response.end(void events.push((await json(request)).type)));
  await once(hooks.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => hooks.close().closeAllConnections());
  const ADMIN_TOKEN = "the-tutorials-own-admin-token";
  const hookUrl = `http://127.0.0.1:${hooks.address().port}`;
  const vars = { ADMIN_TOKEN, WEBHOOK_URL: hookUrl, WEBHOOK_SECRET: `whsec_${btoa("k".repeat(32))}` };
  const args = Object.entries(vars).flatMap((entry) => ["--var", entry.join(":")]);
  const worker = await startWrangler(project, args, join(project, ".wrangler/state"));
  onTestFinished(() => worker.close());
  await npm(project, ["exec", "--", "perdure", "knowledge", "sync", "pages", "--url", worker.url], { ADMIN_TOKEN });
  const request = async (token, path, body) => {
    const headers = { authorization: `Bearer ${token}`, accept: "application/json" };
    return (
      await fetch(`${worker.url}/api${path}`, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) })
    ).json();
  };
  const ask = (message) => request(`guest_${"a".repeat(40)}`, "/chat/shop", { message });
  expect((await ask("Where is order 1042?")).text).toMatch(/Kettle.*shipped/s);
  expect((await ask("Search the knowledge for kettle returns")).text).toContain("30 days");
  const { approval } = (await ask("Refund order 1042")).message.parts.find((part) => part.approval);
  await expect.poll(() => events).toContain("approval.requested");
  const { key } = await vi.waitUntil(async () => (await request(ADMIN_TOKEN, "/admin/chats")).chats[0], 60_000);
  await request(ADMIN_TOKEN, `/admin/chats/${key}/commands`, {
    type: "approve",
    approvalId: approval.id,
    approved: true,
  });
  expect((await ask("Where is order 1042?")).text).toContain("refunded");
});
