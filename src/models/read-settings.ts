import { PerdureError } from "../protocol/errors.ts";

/** A setting without the spaces, line break or quotes that come with pasting. Undefined if nothing is left. */
export function readSetting(value: unknown): string | undefined {
  const text = String(value ?? "").trim();
  return (/^(["'`“‘])(.*)["'`”’]$/s.exec(text)?.[2] ?? text).trim() || undefined;
}

export function readApiKey(name: string, value: unknown): string | undefined {
  const key = readSetting(readSetting(value)?.replace(/^(authorization:\s*)?bearer\s+/i, ""));
  if (key === undefined || /^[ -~]+$/.test(key)) return key;
  throw new PerdureError("CONFIGURATION_ERROR", `${name} has a character that no key has. Paste the key again.`);
}

/** Without a route's own path, which people often copy along. */
export function readBaseUrl(name: string, value: unknown): URL | undefined {
  const text = readSetting(value);
  if (text === undefined) return undefined;
  const url = /^https?:\/\//i.test(text) ? URL.parse(text) : null;
  if (!url) {
    throw new PerdureError("CONFIGURATION_ERROR", `${name} must be an http(s) URL, such as http://localhost:11434/v1.`);
  }
  url.pathname = url.pathname.replace(/(\/((chat\/)?completions|responses|messages|models))?\/*$/, "");
  return url;
}

/** What a provider's package takes as `baseURL`: no query, and no slash at the end. */
export function toBaseUrl(url: URL, defaultPath = ""): string {
  return url.origin + (url.pathname === "/" ? defaultPath : url.pathname);
}
