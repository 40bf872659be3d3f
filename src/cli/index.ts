#!/usr/bin/env node
import { backup } from "./backup/backup.ts";
import { restore } from "./backup/restore.ts";
import { CommandError } from "./command-error.ts";
import { copyAssets } from "./copy-assets.ts";
import { deploy } from "./deploy.ts";
import { dev } from "./dev.ts";
import { doctor } from "./doctor.ts";
import { init } from "./init.ts";
import { manifest } from "./manifest.ts";
import { asksForHelp } from "./options.ts";

const usage = `Usage: perdure COMMAND

  init DIR          Write a new project into DIR. Overwrites nothing.
  dev [OPTIONS]     Serve the Worker on http://localhost:8787, with no account.
                    The options are those of "wrangler dev".
  doctor [OPTIONS]  Check the settings, and hold a short conversation with the model that they choose.
                    It takes --var, --env, --env-file and --config, as "dev" does.
  deploy [OPTIONS]  Deploy the Worker, and give it an ENCRYPTION_KEY if it has none.
                    The options are those of "wrangler deploy". --dry-run needs no account.

  backup DIR --url WORKER    Copy all chats, memories, keys and the knowledge into DIR.
  restore DIR --url WORKER   Add to the Worker what it lacks of that backup.
                    Takes --run-overdue and --include-erased.
                    Both need the admin plugin, and ADMIN_TOKEN in the environment.
  knowledge sync SOURCE... --url WORKER
                    Load files, folders, pages and sitemaps into the knowledge. Needs ADMIN_TOKEN.
                    Takes --prune, --dry-run, --max-pages N and --prefix NAME.
  assets DIR        Copy the widget's and the console's files into an app's own static files.
  -h, --help        Show this text.
  -v, --version     Show Perdure's version.`;

function print(text: string): number {
  console.log(text);
  return 0;
}

async function run([command, ...args]: string[]): Promise<number> {
  if (command === "init") return print(asksForHelp(args) ? usage : init(args));
  if (command === "dev") return dev(args);
  if (command === "doctor") return asksForHelp(args) ? print(usage) : doctor(args);
  if (command === "deploy") return deploy(args);
  if (command === "backup") return asksForHelp(args) ? print(usage) : backup(args);
  if (command === "restore") return asksForHelp(args) ? print(usage) : restore(args);
  // Its readers of files take long to load.
  if (command === "knowledge")
    return asksForHelp(args) ? print(usage) : (await import("./knowledge/sync.ts")).knowledge(args);
  if (command === "assets") return print(asksForHelp(args) ? usage : copyAssets(args));
  if (command === "--version" || command === "-v") return print(manifest.version);
  if (command === "--help" || command === "-h" || command === "help") return print(usage);
  throw new CommandError(
    `${command === undefined ? "Name a command." : `There is no command "${command}".`}\n\n${usage}`,
  );
}

try {
  process.exitCode = await run(process.argv.slice(2));
} catch (error) {
  // A refusal of the system's, such as a folder that cannot be written, needs no stack either.
  if (!(error instanceof CommandError || (error instanceof Error && "syscall" in error))) throw error;
  console.error(`perdure: ${error.message}`);
  process.exitCode = 1;
}
