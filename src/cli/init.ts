import { existsSync, lstatSync, mkdirSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { CommandError } from "./command-error.ts";
import { findSource } from "./find-source.ts";
import { projectFiles } from "./project-files.ts";

/** Writes a new project, or nothing if a file is in the way. Returns what to tell the user. */
export function init(args: string[]): string {
  const option = args.find((arg) => arg.startsWith("-"));
  if (option) throw new CommandError(`init has no option "${option}".`);
  const [given] = args;
  if (!given || args.length > 1) throw new CommandError('init takes one folder, as in "perdure init my-agent".');

  const name = workerName(basename(resolve(given)));
  const folder = realFolder(resolve(given));
  const source = findSource(folder);
  const files = Object.entries({ ...projectFiles(name, source.spec), ...source.files });
  const taken = files.map(([path]) => path).filter((path) => isTaken(join(folder, path)));
  if (taken.length > 0) throw new CommandError(`${given} already has ${taken.join(", ")}. Nothing was written.`);

  for (const [path, content] of files) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content, { flag: "wx" });
  }
  const isOldNode = Number.parseInt(process.versions.node, 10) < 22;
  return `Wrote ${name}, with Perdure from ${source.spec}. Its agent is in src/agent.ts.

  cd ${/^[\w./-]+$/.test(given) ? given : JSON.stringify(given)}
  npm install${isOldNode ? "       # its EBADENGINE warnings do no harm: the project brings its own Node" : ""}
  npm start         # http://localhost:8787, with no account and no key
  npm run doctor    # once .dev.vars has a provider's key: checks it with a short conversation
  npm test
  npm run deploy    # to your Cloudflare account

The manual will be in node_modules/perdure/docs.`;
}

/** A Worker's name is a label of its host name. */
function workerName(folderName: string): string {
  const words = folderName
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  if (!words)
    throw new CommandError(`The Worker is named after its folder, and "${folderName}" has none of a-z and 0-9.`);
  const name = words.join("-");
  if (name.length > 63) throw new CommandError("The Worker is named after its folder, in at most 63 characters.");
  return name;
}

/** The path of a folder that need not exist yet, without links: npm reads a relative dependency from there. */
function realFolder(path: string): string {
  if (!existsSync(path)) return join(realFolder(dirname(path)), basename(path));
  if (!statSync(path).isDirectory()) throw new CommandError(`${path} is a file, not a folder.`);
  return realpathSync(path);
}

function isTaken(path: string): boolean {
  return lstatSync(join(realFolder(dirname(path)), basename(path)), { throwIfNoEntry: false }) !== undefined;
}
