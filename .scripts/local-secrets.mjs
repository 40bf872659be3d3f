import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync, readFileSync } from "node:fs";

// Adds to .dev.vars what a local run needs and nobody should have to invent. It changes no line that is there.
const before = existsSync(".dev.vars") ? readFileSync(".dev.vars", "utf8") : "";
const missing = ["ENCRYPTION_KEY", "AUTH_SECRET", "ADMIN_TOKEN"].filter(
  (name) => !new RegExp(`^\\s*(export\\s+)?${name}\\s*=`, "m").test(before),
);

if (missing.length > 0) {
  const lines = missing.map((name) => `${name}=${randomBytes(32).toString("base64url")}\n`);
  appendFileSync(".dev.vars", (before && !before.endsWith("\n") ? "\n" : "") + lines.join(""), { mode: 0o600 });
  console.log(`Made ${missing.join(", ")} in .dev.vars.`);
}
