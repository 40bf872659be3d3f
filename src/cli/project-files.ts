import { randomInt } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { manifest, packageRoot } from "./manifest.ts";

const read = (path: string) => readFileSync(join(packageRoot, "src/cli/template", path), "utf8");

function pick<VALUE>(from: Record<string, VALUE>, names: string[]): Record<string, VALUE> {
  return Object.fromEntries(Object.entries(from).filter(([name]) => names.includes(name)));
}

/** A new project's files by their paths. `spec` is what it depends on for Perdure. */
export function projectFiles(name: string, spec: string): Record<string, string> {
  const tools = ["@cloudflare/workers-types", "node", "typescript", "vitest", "wrangler"];
  const project = {
    name,
    private: true,
    type: "module",
    engines: manifest.engines,
    scripts: {
      start: "perdure dev",
      doctor: "perdure doctor",
      test: "vitest run",
      typecheck: "tsc",
      deploy: "perdure deploy",
    },
    dependencies: { perdure: spec, ...pick(manifest.dependencies, ["@ai-sdk/anthropic", "@ai-sdk/google", "zod"]) },
    // With "node" among them, the scripts run on a Node that is new enough for wrangler.
    devDependencies: pick(manifest.devDependencies, tools),
    // From git, Perdure is built by a script. npm knows such a package by its source, not its name.
    allowScripts: { ...manifest.allowScripts, ...(spec.startsWith("git") && { [spec]: true }) },
  };
  return {
    "package.json": `${JSON.stringify(project, null, 2)}\n`,
    "wrangler.toml": read("wrangler.toml")
      .replace("{{name}}", name)
      .replace("{{namespace}}", String(randomInt(100_000, 1_000_000_000))),
    "tsconfig.json": read("tsconfig.json"),
    // npm leaves a file named .gitignore out of a package.
    ".gitignore": read("gitignore"),
    "src/agent.ts": read("src/agent.ts"),
    "src/index.ts": read("src/index.ts"),
    "test/agent.test.ts": read("test/agent.test.ts"),
    "test/evaluation.test.ts": read("test/evaluation.test.ts"),
  };
}
