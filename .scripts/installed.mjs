import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const stampIn = (folder) => `${folder}/node_modules/.installed-lock`;
// The tests' packages lean on the project's, so they are installed anew when either lock changes.
const hashOfLocks = (folder) =>
  createHash("sha256")
    .update(readFileSync("package-lock.json"))
    .update(readFileSync(`${folder}/package-lock.json`))
    .digest("hex");

export const wasInstalled = (folder = ".") => existsSync(stampIn(folder));
export const isInstalled = (folder = ".") =>
  wasInstalled(folder) && readFileSync(stampIn(folder), "utf8") === hashOfLocks(folder);
export const markInstalled = (folder = ".") => writeFileSync(stampIn(folder), hashOfLocks(folder));
