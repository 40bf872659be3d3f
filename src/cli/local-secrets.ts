import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

export function randomSecret(): string {
  return randomBytes(32).toString("base64url");
}

/** Adds to `.dev.vars` what a local run needs and nobody should have to invent. It changes no line that is there. */
export function addLocalSecrets(folder: string): void {
  const file = join(folder, ".dev.vars");
  // Wrangler stops reading .env once there is a .dev.vars.
  if (!existsSync(file) && [".env", ".env.local"].some((name) => existsSync(join(folder, name)))) return;

  const before = existsSync(file) ? readFileSync(file, "utf8") : "";
  const missing = ["ENCRYPTION_KEY", "AUTH_SECRET", "ADMIN_TOKEN"].filter(
    (name) => !new RegExp(`^\\s*(export\\s+)?${name}\\s*=`, "m").test(before),
  );
  if (missing.length === 0) return;
  const lines = missing.map((name) => `${name}=${randomSecret()}\n`);
  appendFileSync(file, (before && !before.endsWith("\n") ? "\n" : "") + lines.join(""), { mode: 0o600 });
  console.log(`Made ${missing.join(", ")} in .dev.vars.`);
}
