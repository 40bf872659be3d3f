import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { maxFileBytes } from "./read-files.ts";

interface Robots {
  isDisallowed(url: string, agent: string): boolean | undefined;
  getCrawlDelay(agent: string): number | undefined;
}

const parseRobots: (url: string, text: string) => Robots = createRequire(import.meta.url)("robots-parser");
const userAgent = "Perdure";
const leastGapMs = 100;
const maxRedirects = 5;

export interface Fetched {
  url: URL;
  contentType: string;
  robotsHeader: string;
  bytes: Uint8Array;
}

/** The page is not there, or not for us. Any other failure may pass, and says nothing about the page. */
export class NotAvailable extends Error {}

const siteOf = (url: URL) => url.host.replace(/^www\./, "");

/** Fetches from one site: a page at a time, with pauses, and only what its robots.txt allows. */
export class SiteFetcher {
  readonly #site: string;
  readonly #robotsByOrigin = new Map<string, Robots>();
  #gapMs = leastGapMs;
  #nextAt = 0;

  constructor(start: URL) {
    this.#site = siteOf(start);
  }

  isOnSite(url: URL): boolean {
    return /^https?:$/.test(url.protocol) && siteOf(url) === this.#site;
  }

  async fetch(url: URL, obeysRobots = true, redirects = 0): Promise<Fetched> {
    if (!this.isOnSite(url)) throw new NotAvailable(`leads off the site, to ${url.origin}.`);
    if (obeysRobots && (await this.#robotsOf(url)).isDisallowed(url.href, userAgent))
      throw new NotAvailable("is closed to crawlers by robots.txt.");
    const response = await this.#request(url);
    const { status, headers } = response;
    if (!response.ok) await response.body?.cancel();
    const location = status >= 300 && status < 400 && URL.parse(headers.get("location") ?? "", url.href);
    if (location && redirects < maxRedirects) return this.fetch(location, obeysRobots, redirects + 1);
    if (status === 404 || status === 410) throw new NotAvailable(`is not there (HTTP ${status}).`);
    if (!response.ok) throw Object.assign(new Error(`HTTP ${status}`), { status });
    const [contentType, robotsHeader] = [headers.get("content-type") ?? "", headers.get("x-robots-tag") ?? ""];
    return { url, contentType, robotsHeader, bytes: await readBounded(response) };
  }

  async #request(url: URL, mayRetry = true): Promise<Response> {
    await sleep(Math.max(0, this.#nextAt - Date.now()));
    const init = {
      headers: { "user-agent": userAgent },
      redirect: "manual",
      signal: AbortSignal.timeout(60_000),
    } as const;
    const response = await fetch(url, init);
    const isBusy = response.status === 429 || response.status === 503;
    const waitMs = isBusy ? Math.min(60, Number(response.headers.get("retry-after")) || 2) * 1000 : 0;
    this.#nextAt = Date.now() + Math.max(this.#gapMs, waitMs);
    if (!isBusy || !mayRetry) return response;
    await response.body?.cancel();
    return this.#request(url, false);
  }

  /** As RFC 9309 has it: no file allows everything, and a server's error allows nothing. */
  async #robotsOf({ origin }: URL): Promise<Robots> {
    const known = this.#robotsByOrigin.get(origin);
    if (known) return known;
    const address = new URL("/robots.txt", origin);
    const text = await this.fetch(address, false).then(
      ({ bytes }) => new TextDecoder().decode(bytes),
      (error) => {
        if (error instanceof NotAvailable || (error.status < 500 && error.status !== 429)) return "";
        throw new Error(`its robots.txt gave no answer (${error.cause?.message || error.message})`);
      },
    );
    const robots = parseRobots(address.href, text);
    this.#gapMs = Math.max(leastGapMs, (robots.getCrawlDelay(userAgent) ?? 0) * 1000);
    this.#nextAt = Date.now() + this.#gapMs;
    this.#robotsByOrigin.set(origin, robots);
    return robots;
  }
}

async function readBounded({ body }: Response): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const bytes of body ?? []) {
    size += bytes.length;
    if (size > maxFileBytes) throw new Error("it is larger than 50 MB");
    chunks.push(bytes);
  }
  return Buffer.concat(chunks);
}
