import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { relative } from "node:path";
import { parseArgs } from "node:util";
import type { ExamineProject, Project } from "../doctor/project.ts";
import { CommandError } from "./command-error.ts";
import { findWrangler } from "./run-wrangler.ts";

/** The part of wrangler's API that is used here. Its own types would add seconds to each build. */
interface Wrangler {
  unstable_readConfig(args: { config?: string; env?: string }, options: { hideWarnings: boolean }): WranglerConfig;
  unstable_getVarsForDev(
    configPath: string | undefined,
    envFiles: string[] | undefined,
    vars: object,
    environment: string | undefined,
    silent: boolean,
    secrets: unknown,
  ): Record<string, { value: unknown }>;
}

interface WranglerConfig {
  userConfigPath?: string;
  main?: string;
  vars: object;
  secrets?: unknown;
  ai?: { binding: string };
}

const options = {
  var: { type: "string", multiple: true },
  env: { type: "string", short: "e" },
  "env-file": { type: "string", multiple: true },
  config: { type: "string", short: "c" },
} as const;

// In a variable, so that the compiler does not follow it into code that needs the Worker's types.
const examinerPath = "../doctor/index.ts";

/** Checks the settings, then the model that they choose. Resolves to the exit status. */
export async function doctor(args: string[]): Promise<number> {
  const project = readProject(args);
  const { examineProject }: { examineProject: ExamineProject } = await import(examinerPath);
  return (await examineProject(project, console.log)) ? 0 : 1;
}

/** Wrangler reads the files, so that their order and their syntax are exactly those of `perdure dev`. */
function readProject(args: string[]): Project {
  const given = parseOptions(args);
  const givenVars = (given.var ?? []).map(parseVar);
  const wrangler: Wrangler = createRequire(import.meta.url)(findWrangler());
  const {
    userConfigPath: path,
    vars,
    secrets,
    main,
    ai,
  } = readConfig(wrangler, { config: given.config, env: given.env });
  const bindings = wrangler.unstable_getVarsForDev(path, given["env-file"], vars, given.env, true, secrets);
  return {
    vars: Object.fromEntries([...Object.entries(bindings).map(([name, { value }]) => [name, value]), ...givenVars]),
    shell: process.env,
    configPath: path && relative(".", path),
    main: main && existsSync(main) ? { path: relative(".", main), source: readFileSync(main, "utf8") } : undefined,
    hasAiBinding: ai?.binding === "AI",
  };
}

// Neither of these two repeats a wrong argument, as it may hold a key.

function parseOptions(args: string[]) {
  try {
    return parseArgs({ args, options }).values;
  } catch {
    throw new CommandError("doctor takes only --var NAME:value, --env NAME, --env-file FILE and --config FILE.");
  }
}

function parseVar(text: string): [string, string] {
  const [, name, value = ""] = /^(\w+):(.*)$/s.exec(text) ?? [];
  if (!name) throw new CommandError("Write a setting as --var NAME:value, with a colon.");
  return [name, value];
}

function readConfig(wrangler: Wrangler, args: { config?: string; env?: string }): WranglerConfig {
  try {
    return wrangler.unstable_readConfig(args, { hideWarnings: true });
  } catch (error) {
    const reason = error instanceof Error ? error.message : String(error);
    throw new CommandError(`Wrangler cannot read its configuration. ${reason}`);
  }
}
