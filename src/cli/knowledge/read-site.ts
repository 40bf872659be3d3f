import { gunzipSync } from "node:zlib";
import { readPage } from "../../formats/html.ts";
import { decodeText } from "../../protocol/decode-text.ts";
import { count } from "../progress.ts";
import { documentName, type Finding, findingOf, maxFileBytes, type Reading } from "./read-files.ts";
import { type Fetched, NotAvailable, SiteFetcher } from "./site-fetcher.ts";

const notADocument = /\.(png|jpe?g|gif|webp|avif|svg|ico|css|m?js|json|xml|zip|gz|mp[34]|webm|woff2?|exe|dmg)$/i;
const extensions: Record<string, string> = { "text/csv": ".csv", "text/markdown": ".md" };

/** A sitemap gives the pages that it lists. A page gives itself, and those that it leads to within its folder. */
export async function readSite(start: URL, maxPages: number, onRead: (id: string) => void): Promise<Reading> {
  const fetcher = new SiteFetcher(start);
  const reading: Reading = { findings: [] };
  const queue = new Set([addressOf(start)]);
  const [seenUrls, seenTexts] = [new Set<string>(), new Set<string>()];
  let folder: string | undefined;

  async function visit(address: string): Promise<void> {
    const fetched = await fetcher.fetch(new URL(address));
    const id = addressOf(fetched.url);
    if (seenUrls.has(id)) return;
    const isStart = seenUrls.size === 0;
    seenUrls.add(id);
    if (isStart) reading.landsOn = id;
    const listed = locationsIn(fetched);
    for (const url of listed ?? []) if (fetcher.isOnSite(url)) queue.add(addressOf(url));
    if (listed) return;
    if (isStart) folder = fetched.url.pathname.replace(/[^/]*$/, "");
    const { finding, links } = await readFetched(id, fetched);
    for (const url of links) {
      const isInFolder = folder !== undefined && fetcher.isOnSite(url) && url.pathname.startsWith(folder);
      if (isInFolder && !notADocument.test(url.pathname)) queue.add(addressOf(url));
    }
    // One page often has several addresses.
    if (!finding || ("text" in finding && seenTexts.has(finding.text))) return;
    if ("text" in finding) seenTexts.add(finding.text);
    reading.findings.push({ ...finding, url: id });
  }

  let fetchedPages = 0;
  for (const id of queue) {
    if (fetchedPages++ >= maxPages) {
      reading.findings.push({
        id: start.href,
        problem: `has more than ${count(maxPages, "page")}. Raise --max-pages to read the rest.`,
      });
      return { ...reading, isPartial: true };
    }
    onRead(id);
    await visit(id).catch((error) => {
      // A dead link is no fault of the sync's. A start that is dead must not pass for a site that is empty.
      if (error instanceof NotAvailable && seenUrls.size > 0) return;
      const problem =
        error instanceof NotAvailable ? error.message : `cannot be fetched: ${error.cause?.message || error.message}.`;
      reading.findings.push({ id, problem });
      reading.isPartial ||= seenUrls.size === 0 || (error.status !== 401 && error.status !== 403);
    });
  }
  return reading;
}

/** Without what names no other page: its fragment, and what advertisers add to a link. */
function addressOf({ href }: URL): string {
  const [, path = "", query = ""] = /^([^?#]*)\??([^#]*)/.exec(href) ?? [];
  const kept = query.split("&").filter((pair) => pair && !/^(utm_\w+|gclid|fbclid|msclkid)(=|$)/.test(pair));
  return kept.length > 0 ? `${path}?${kept.join("&")}` : path;
}

/** Undefined unless it is a sitemap, or an index of them. */
function locationsIn({ bytes }: Fetched): URL[] | undefined {
  const isPacked = bytes[0] === 0x1f && bytes[1] === 0x8b;
  const xml = new TextDecoder().decode(isPacked ? gunzipSync(bytes, { maxOutputLength: maxFileBytes }) : bytes);
  if (!/<(urlset|sitemapindex)\b/.test(xml.slice(0, 2000))) return undefined;
  const locations = xml.matchAll(/<loc>\s*(?:<!\[CDATA\[)?([^<\]]+)/g);
  return [...locations].flatMap(([, url = ""]) => URL.parse(url.trim().replaceAll("&amp;", "&")) ?? []);
}

async function readFetched(id: string, fetched: Fetched): Promise<{ finding?: Finding; links: URL[] }> {
  const { url, contentType, robotsHeader, bytes } = fetched;
  const name = url.pathname.split("/").at(-1) || url.host;
  const [type = ""] = contentType.toLowerCase().split(";");
  if (!type.includes("html")) {
    const isDocument = documentName.test(name) || /^text\/(plain|csv|markdown)$|pdf|officedocument/.test(type);
    const isWanted = isDocument && !forbids(robotsHeader, "noindex");
    const finding = isWanted
      ? await findingOf(id, documentName.test(name) ? name : name + (extensions[type] ?? ""), () => bytes)
      : undefined;
    const links =
      finding && "text" in finding && /\.md$|markdown/.test(name + type.replace("text/plain", ""))
        ? [...finding.text.matchAll(/\]\(([^)\s]+)/g)]
        : [];
    return { finding, links: links.flatMap(([, link = ""]) => URL.parse(link, url.href) ?? []) };
  }
  const html = decodeHtml(bytes, contentType);
  if (html === undefined) return { finding: { id, problem: "names no encoding, and is not UTF-8." }, links: [] };
  const { title = name, text, links, robots } = readPage(html);
  const base = URL.parse(/<base\b[^>]*href=["']?([^"'\s>]+)/i.exec(html)?.[1] ?? "", url.href) ?? url;
  const rules = `${robots},${robotsHeader}`;
  const finding = text ? { id, title, text } : { id, problem: "has no text. Perhaps a script draws it." };
  return {
    finding: forbids(rules, "noindex") ? undefined : finding,
    links: forbids(rules, "nofollow") ? [] : links.flatMap((link) => URL.parse(link, base.href) ?? []),
  };
}

/** "none" forbids both, unless it is the value of another rule, as in "max-image-preview:none". */
function forbids(rules: string, what: "noindex" | "nofollow"): boolean {
  return new RegExp(`\\b${what}\\b|(?<!preview:\\s*)\\bnone\\b`, "i").test(rules);
}

function decodeHtml(bytes: Uint8Array, contentType: string): string | undefined {
  const declared = /charset=["']?([\w-]+)/i.exec(
    `${contentType} ${new TextDecoder().decode(bytes.subarray(0, 1024))}`,
  )?.[1];
  try {
    return new TextDecoder(declared, { fatal: true }).decode(bytes);
  } catch {
    return decodeText(bytes)?.text;
  }
}
