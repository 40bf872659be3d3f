import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const stamp = "node_modules/.installed-lock";
const hashOfLock = () => createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");

export const wasInstalled = () => existsSync(stamp);
export const isInstalled = () => wasInstalled() && readFileSync(stamp, "utf8") === hashOfLock();
export const markInstalled = () => writeFileSync(stamp, hashOfLock());
