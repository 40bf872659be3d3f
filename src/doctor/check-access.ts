import { readGuestPolicy, readOriginEntries } from "../http/access-settings.ts";
import { readKeySetSettings } from "../http/tokens.ts";
import { readSetting } from "../models/read-settings.ts";
import type { Settings } from "../models/settings.ts";
import { readWebhookSettings } from "../session/outbox/webhook.ts";
import { type Finding, failed, ok, warning } from "./finding.ts";

/** Checks the settings that say who may call the Worker, and from where. */
export function checkAccess(env: Settings): Finding[] {
  return [checkGuests(env), ...checkOrigins(env), ...checkSignIn(env), ...checkWebhook(env)];
}

function checkWebhook(env: Settings): Finding[] {
  try {
    return readSetting(env.WEBHOOK_URL) ? [ok(`Events are posted to ${readWebhookSettings(env).url.host}.`)] : [];
  } catch (error) {
    return [failed((error as Error).message)];
  }
}

function checkGuests({ GUESTS }: Settings): Finding {
  const { admits, problem } = readGuestPolicy(GUESTS);
  if (problem) return warning(problem);
  return ok(admits ? "Anyone can chat as a guest. GUESTS=off stops that." : "Only signed-in users can chat.");
}

function checkOrigins({ ALLOWED_ORIGINS }: Settings): Finding[] {
  const entries = readOriginEntries(ALLOWED_ORIGINS);
  if (entries.length === 0) return [ok("Once deployed, no other site can embed it until ALLOWED_ORIGINS lists one.")];
  const problems = entries.flatMap((entry) => {
    const problem = findOriginProblem(entry);
    return problem ? warning(`ALLOWED_ORIGINS has ${entry}, ${problem}`) : [];
  });
  return problems.length > 0 ? problems : [ok(`These sites can embed it: ${entries.join(", ")}`)];
}

function findOriginProblem(entry: string): string | undefined {
  if (entry === "*") return "so every site can embed the chat. List your own instead.";
  const url = URL.parse(`https://${entry.replace(/^([a-z][\w+.-]*:\/\/)?(\*\.)?/i, "")}`);
  if (!url || /[*]|%2A|^https?$/i.test(url.hostname))
    return "which matches no page. Write it as https://example.com, *.example.com or localhost:3000.";
  return url.pathname === "/" ? undefined : "which allows that whole site: an origin has no path.";
}

function checkSignIn(env: Settings): Finding[] {
  const isShort = env.AUTH_SECRET && String(env.AUTH_SECRET).length < 32;
  const findings = isShort ? [warning("AUTH_SECRET can be guessed. Give it 32 or more random characters.")] : [];
  try {
    if (readSetting(env.AUTH_JWKS_URL)) readKeySetSettings(env);
    return findings;
  } catch (error) {
    return [...findings, failed((error as Error).message)];
  }
}
