import { existsSync, readFileSync, rmSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { newFolder, run, writeFiles } from "../support/command.ts";

// What `perdure dev` and `perdure deploy` ask of wrangler. `process/deploy` runs them with the real one.

/** Notes its calls, and answers each with the next of `answers.json`. A call too many fails. */
const standIn = `
const fs = require("node:fs");
fs.appendFileSync("calls", process.argv.slice(2).join(" ") + "\\n");
const index = fs.readFileSync("calls", "utf8").split("\\n").length - 2;
const { status = 0, print = "", record } = JSON.parse(fs.readFileSync("answers.json", "utf8"))[index];
if (record) fs.appendFileSync(process.env.WRANGLER_OUTPUT_FILE_PATH, JSON.stringify(record) + "\\n");
console.log(print);
process.exitCode = status;
`;

let folder: string;
beforeEach(() => {
  folder = newFolder();
  writeFiles(folder, {
    "wrangler.toml": "",
    "node_modules/wrangler/package.json": "{}",
    "node_modules/wrangler/bin/wrangler.js": standIn,
  });
});
afterEach(() => rmSync(folder, { recursive: true, force: true }));

const read = (path) => readFileSync(join(folder, path), "utf8");
async function perdure(args, answers: object[] = [{}]) {
  writeFiles(folder, { "answers.json": JSON.stringify(answers), calls: "" });
  const result = await run([process.execPath, resolve("src/cli/index.ts"), ...args.split(" ")], folder, {
    NODE_PATH: "",
  });
  return { ...result, calls: read("calls").split("\n").slice(0, -1) };
}
const deployed = { record: { type: "deploy", worker_name: "shop", version_id: "1", targets: ["example.com/*"] } };

test("dev runs locally on 8787 or the given port, and ends as wrangler does", async () => {
  expect(await perdure("dev --var A:b")).toMatchObject({ status: 0, calls: ["dev --var A:b --local --port 8787"] });
  expect(await perdure("dev --port=1", [{ status: 3 }])).toMatchObject({ status: 3, calls: ["dev --port=1 --local"] });
});

test("dev makes the missing secrets once, beside the configuration, and keeps what is there", async () => {
  await perdure("dev");
  expect(statSync(join(folder, ".dev.vars")).mode & 0o777).toBe(0o600);

  writeFiles(folder, { "sub/w.toml": "", "sub/.dev.vars": "# ADMIN_TOKEN=old\nexport AUTH_SECRET = mine" });
  await perdure("dev -c sub/w.toml");
  const made = read("sub/.dev.vars");
  expect(made).toMatch(/^# ADMIN_TOKEN=old\nexport AUTH_SECRET = mine\nENCRYPTION_KEY=\S{43}\nADMIN_TOKEN=\S{43}\n$/);
  await perdure("dev -c sub/w.toml");
  expect(read("sub/.dev.vars")).toBe(made);
});

test.each([
  ["dev --env-file mine", { mine: "" }],
  ["dev --help", {}],
  ["dev --config missing.toml", {}],
  ["dev", { ".env": "A=b" }],
])("%s with %j writes no .dev.vars", async (args, files) => {
  writeFiles(folder, files);
  expect((await perdure(args)).calls).toHaveLength(1);
  expect(existsSync(join(folder, ".dev.vars"))).toBe(false);
});

test("without wrangler, the error names the fix", async () => {
  rmSync(join(folder, "node_modules"), { recursive: true });
  expect(await perdure("deploy")).toMatchObject({ status: 1, output: expect.stringContaining("npm install") });
});

test.each([
  ["failed", { ...deployed, status: 2 }, 2],
  ["was a dry run or called off", { record: { ...deployed.record, version_id: null } }, 0],
  ["left no record", {}, 0],
])("a deploy that %s touches no secret", async (_, answer, status) => {
  expect(await perdure("deploy", [answer])).toMatchObject({ status, calls: ["deploy"] });
});

test.each(["", "Not a list", '[\n  { "id": "ENCRYPTION_KEY" }\n]', "[\n  cut off"])(
  "no key is set after the unreadable list %j",
  async (print) => {
    const { status, calls, output } = await perdure("deploy", [deployed, { print }]);
    expect([status, calls.length, output]).toEqual([1, 2, expect.stringContaining("none was set")]);
  },
);

test("a key is found in a list among notices, and steps that are done are left out", async () => {
  const list = JSON.stringify([{ name: "AUTH_SECRET" }, { name: "ENCRYPTION_KEY" }], null, 2);
  const { status, calls, output } = await perdure("deploy", [deployed, { print: `[note] Hello\n${list}\nBye` }]);
  expect([status, calls.length]).toEqual([0, 2]);
  expect(output).toMatch(/no workers.dev address.*put OPENAI_API_KEY --name shop/s);
  expect(output).not.toContain("AUTH_SECRET");
});

test("the secret commands get the options that choose an account, and a failure to set the key is told", async () => {
  writeFiles(folder, { a: "", b: "" });
  const args = "deploy --minify --profile work --env-file a b --var A:b";
  const same = "--profile=work --env-file=a --env-file=b --name=shop";
  expect(await perdure(args, [deployed, { print: "[]" }, { status: 1 }])).toEqual({
    status: 1,
    calls: [args, `secret list --format json ${same}`, `secret put ENCRYPTION_KEY ${same}`],
    output: expect.stringContaining("shop is deployed, but its ENCRYPTION_KEY could not be set"),
  });
});
