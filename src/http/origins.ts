import type { Context } from "hono";
import type { Settings } from "../models/settings.ts";
import { readOriginEntries } from "./access-settings.ts";

function isLoopback({ hostname }: URL): boolean {
  return /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}

/**
 * Whether the Worker runs on a developer's machine. A deployed Worker is never reached by IP address or by these names.
 */
export function isLocal(url: URL): boolean {
  return isLoopback(url) || /^[\d.]+$|^\[|\.local$/.test(url.hostname);
}

export function isForeign(c: Context): boolean {
  const origin = c.req.header("origin");
  return origin !== undefined && origin !== new URL(c.req.url).origin;
}

/** Whether a page at `origin` may call the Worker at `own`. */
export function isAllowedOrigin(origin: string, own: URL, { ALLOWED_ORIGINS }: Settings): boolean {
  const page = URL.parse(origin);
  if (!page?.host || `${page.protocol}//${page.host}` !== origin) return false;
  if (origin === own.origin) return true;
  const entries = readOriginEntries(ALLOWED_ORIGINS);
  if (entries.length === 0) return isLoopback(own) && isLoopback(page);
  return entries.some((entry) => matches(entry, page));
}

/** An entry is `*`, or a host with an optional scheme, port and leading `*.`. */
function matches(entry: string, page: URL): boolean {
  if (entry === "*") return true;
  const [, scheme, wildcard, rest] = /^([a-z][\w+.-]*:\/\/)?(\*\.)?(.*)$/i.exec(entry) ?? [];
  if (!scheme && !/^https?:$/.test(page.protocol)) return false;
  const allowed = URL.parse(`${scheme ?? `${page.protocol}//`}${rest}`);
  if (!allowed || allowed.protocol !== page.protocol || allowed.port !== page.port) return false;
  return wildcard ? page.hostname.endsWith(`.${allowed.hostname}`) : page.hostname === allowed.hostname;
}
