import { spawnSync } from "node:child_process";
import { existsSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";

const pages = new Map(["README.md", ...globSync("docs/*.md")].map((path) => [path, readFileSync(path, "utf8")]));

test("every code sample in the docs compiles against the built package", () => {
  // Inside the package, so that it can be imported by its name.
  const folder = "test/.wrangler/samples";
  mkdirSync(folder, { recursive: true });
  onTestFinished(() => rmSync(folder, { recursive: true }));
  // Those that name their file are the tutorial's, which process/package builds into a project.
  const files = [...pages].flatMap(([path, text]) =>
    Array.from(
      text.matchAll(/^```(tsx?|js)\n(?!\/\/ (?:src|test)\/)(.*?)^```/gms),
      ({ 1: language, 2: code, index }) => {
        const name = `${basename(path, ".md")}-line-${text.slice(0, index).split("\n").length}.${language}`;
        writeFileSync(join(folder, name), `${code}\nexport {};`);
        return name;
      },
    ),
  );
  writeFileSync(join(folder, "agent.ts"), 'export const support = defineAgent({ name: "support" });');
  const compilerOptions = {
    allowJs: true,
    checkJs: true,
    allowImportingTsExtensions: true,
    types: ["@cloudflare/workers-types", "node"],
  };
  const config = { extends: "../../types/tsconfig.json", compilerOptions, files, include: ["../../docs"] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const { stdout, status } = spawnSync("node_modules/.bin/tsc", ["-p", folder], { encoding: "utf8" });
  expect([stdout, status, files.length > 30]).toEqual(["", 0, true]);
});

test("every link between the pages leads to a file and a heading", () => {
  const toAnchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const broken = [...pages].flatMap(([path, text]) =>
    Array.from(text.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)).flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(path), file) : path;
      const anchors = Array.from(pages.get(target)?.matchAll(/^#+ (.*)$/gm) ?? [], ([, heading]) => toAnchor(heading));
      return existsSync(target) && (!anchor || anchors.includes(anchor)) ? [] : `${path}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
