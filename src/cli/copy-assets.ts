import { copyFileSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { CommandError } from "./command-error.ts";
import { packageRoot } from "./manifest.ts";

/** Copies the widget's and the console's files among an app's own static files. Returns what to tell the user. */
export function copyAssets(args: string[]): string {
  const [folder] = args;
  if (!folder || folder.startsWith("-") || args.length > 1)
    throw new CommandError('assets takes one folder, as in "perdure assets public/support".');
  const source = join(packageRoot, "dist/web");
  const names = readdirSync(source).filter((name) => /\.(js|css|svg)$/.test(name));
  mkdirSync(folder, { recursive: true });
  for (const name of names) copyFileSync(join(source, name), join(folder, name));
  return `Copied ${names.length} files into ${folder}. Run this again whenever you upgrade Perdure.`;
}
