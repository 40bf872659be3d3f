import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import pkg from "../../package.json" with { type: "json" };
import { newFolder, run, writeFiles } from "../support/command.ts";

let folder: string;
beforeEach(() => {
  folder = newFolder();
});
afterEach(() => rmSync(folder, { recursive: true, force: true }));

const read = (path) => readFileSync(join(folder, path), "utf8");
const fromCheckout = (...args) => run([process.execPath, resolve("dist/cli/index.js"), ...args], folder);

/** The command, as npm would have installed it from `resolved`. */
function installedFrom(resolved) {
  const root = join(folder, "host/node_modules/perdure");
  for (const path of ["package.json", "dist/cli", "dist/protocol", "dist/web/widget.js", "src/cli/template"])
    cpSync(path, join(root, path), { recursive: true });
  const lock = { packages: { "node_modules/perdure": { resolved } } };
  writeFiles(folder, { "host/node_modules/.package-lock.json": JSON.stringify(lock) });
  return (...args) => run([process.execPath, join(root, "dist/cli/index.js"), ...args], folder);
}
const gitUrl = "git+https://git.example/perdure.git#0123abc";

test("--version and --help answer", async () => {
  expect(await fromCheckout("--version")).toEqual({ status: 0, output: `${pkg.version}\n` });
  for (const args of [["--help"], ["init", "--help"]])
    expect(await fromCheckout(...args)).toEqual({
      status: 0,
      output: expect.stringMatching(/^Usage.*init.*dev.*doctor.*deploy/s),
    });
});

test.each([
  [[], "Name a command"],
  [["build"], 'no command "build"'],
  [["init"], "takes one folder"],
  [["init", ""], "takes one folder"],
  [["init", "a", "b"], "takes one folder"],
  [["init", "a", "--force"], 'no option "--force"'],
  [["init", "___"], "has none of a-z"],
  [["init", "a".repeat(64)], "at most 63"],
  [["init", "file"], "is a file"],
  [["init", "file/a"], "is a file"],
])("%j is refused in a sentence, and nothing is written", async (args, reason) => {
  writeFiles(folder, { file: "" });
  const { status, output } = await fromCheckout(...args);
  expect([status, output]).toEqual([1, expect.stringContaining(reason)]);
  expect(output).not.toMatch(/^\s+at /m);
  expect(readdirSync(folder)).toEqual(["file"]);
});

test("init writes beside other files, but never over one or through a link", async () => {
  const perdure = installedFrom(gitUrl);
  writeFiles(folder, { "a/notes.txt": "mine", "b/src/agent.ts": "mine", "c/test": "mine" });
  symlinkSync(join(folder, "elsewhere"), join(folder, "b/tsconfig.json"));
  expect(await perdure("init", "a")).toMatchObject({ status: 0 });
  expect(await perdure("init", "b")).toEqual({
    status: 1,
    output: "perdure: b already has tsconfig.json, src/agent.ts. Nothing was written.\n",
  });
  expect(await perdure("init", "c")).toMatchObject({ status: 1, output: expect.stringContaining("test is a file") });
  expect([read("a/notes.txt"), read("b/src/agent.ts")]).toEqual(["mine", "mine"]);
  expect(["b", "c"].map((name) => readdirSync(join(folder, name)))).toEqual([["src", "tsconfig.json"], ["test"]]);
});

test("a project has a valid name, Perdure's versions, and the settings of Perdure's own Worker", async () => {
  await installedFrom(gitUrl)("init", "Café Bot_2");
  expect(JSON.parse(read("Café Bot_2/package.json"))).toMatchObject({
    name: "cafe-bot-2",
    scripts: { doctor: "perdure doctor" },
    dependencies: {
      perdure: gitUrl,
      "@ai-sdk/anthropic": pkg.dependencies["@ai-sdk/anthropic"],
      "@ai-sdk/google": pkg.dependencies["@ai-sdk/google"],
      zod: pkg.dependencies.zod,
    },
    devDependencies: { node: pkg.devDependencies.node, wrangler: pkg.devDependencies.wrangler },
    allowScripts: { node: true, workerd: true, [gitUrl]: true },
  });
  expect(read("Café Bot_2/.gitignore")).toContain(".dev.vars");

  const config = read("Café Bot_2/wrangler.toml");
  expect(config).toMatch(/^name = "cafe-bot-2"\n.*namespace_id = "\d+"/s);
  const settings = (text) =>
    text
      .split("\n")
      .slice(1)
      .filter((line) => !/^(#|$|main|directory|namespace_id)/.test(line));
  expect(settings(config)).toEqual(settings(readFileSync("wrangler.toml", "utf8")));
});

test.each([
  ["https://files.example/perdure.tgz", "https://files.example/perdure.tgz"],
  ["file:../my files/perdure.tgz", "file:../../my files/perdure.tgz"],
  ["file:../deleted.tgz", `file:vendor/perdure-${pkg.version}.tgz`],
])("installed from %s, a project depends on %s", async (resolved, spec) => {
  writeFiles(folder, { "my files/perdure.tgz": "" });
  await installedFrom(resolved)("init", "apps/a");
  expect(JSON.parse(read("apps/a/package.json")).dependencies.perdure).toBe(spec);
});

test("from a checkout, the package is packed into the project", async () => {
  expect(await fromCheckout("init", "a")).toMatchObject({ status: 0 });
  const tarball = JSON.parse(read("a/package.json")).dependencies.perdure.replace("file:", "a/");
  const { output } = await run(["tar", "tzf", tarball], folder);
  const needed = ["dist/index.js", "dist/web/widget.js", "src/cli/template/gitignore"];
  expect(output.split("\n")).toEqual(expect.arrayContaining(needed.map((path) => `package/${path}`)));
  expect(output).not.toMatch(/dist\/app|demo|_redirects/);
});
