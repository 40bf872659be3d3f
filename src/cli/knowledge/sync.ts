import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { parseArgs } from "node:util";
import { type Document, hashOfDocument, type KnowledgeList, toPassages } from "../../protocol/passages.ts";
import { CommandError } from "../command-error.ts";
import { count, Progress } from "../progress.ts";
import { RequestError, WorkerApi } from "../worker-api.ts";
import { idOfPath, readFiles } from "./read-files.ts";
import { readSite } from "./read-site.ts";

const usage =
  "Write it as: perdure knowledge sync SOURCE... --url WORKER [--prune] [--dry-run] [--max-pages N] [--prefix NAME]";
const maxDocumentChars = 1_000_000;
// A passage, its entry in the index by id, and its words. A document adds an entry and its collection's count.
const rowsPerPassage = 3;
const rowsPerDocument = 3;

type Stored = KnowledgeList["documents"][number];

/** Makes the site's knowledge match the sources. Resolves to the exit status, which is 1 if anything was left out. */
export async function knowledge([command, ...args]: string[]): Promise<number> {
  const { sources, url, prune, isDryRun, maxPages, prefix } = parseOptions(command, args);
  const api = new WorkerApi(url);
  const progress = new Progress();
  const site = await listKnowledge(api);
  const stored = new Map(site.documents.map((document) => [document.id, document]));
  const { documents, isGone, problems } = await readSources(sources, maxPages, prefix, progress);

  const changed: (Document & { passages: number })[] = [];
  for (const document of documents.values()) {
    if (stored.get(document.id)?.hash !== (await hashOfDocument(document, site.embeddingModel)))
      changed.push({ ...document, passages: toPassages(document.text).length });
  }
  const gone = site.documents.filter(isGone);
  const pruned = prune ? gone : [];
  const sum = (some: ({ passages: number } | undefined)[]) =>
    some.reduce((total, one) => total + (one?.passages ?? 0), 0);
  const [added, removed] = [sum(changed), sum([...pruned, ...changed.map(({ id }) => stored.get(id))])];
  const total = site.passages + added - removed;
  if (total > site.capacity) {
    const fix = gone.length > pruned.length ? "Add --prune, or leave some sources out" : "Leave some sources out";
    throw new CommandError(
      `That would make ${count(total, "passage")}, and there is room for ${count(site.capacity, "passage")}. ${fix}. Nothing was changed.`,
    );
  }
  const rows = (added + removed) * rowsPerPassage + (changed.length + pruned.length) * rowsPerDocument;
  progress.print(
    `${changed.length} to upload, ${documents.size - changed.length} unchanged, ${pruned.length} to prune.${rows > 0 ? ` That writes about ${count(rows, "row")}.` : ""}`,
  );
  if (rows > 100_000)
    progress.print("The free plan writes 100,000 rows a day. If the sync stops there, run it again tomorrow.");
  if (gone.length > pruned.length)
    progress.print(`${count(gone.length, "document")} no longer in the sources would go with --prune.`);

  let failures = 0;
  const send = async (verb: string, id: string, body?: object) => {
    const request = { method: body ? "PUT" : "DELETE", body: () => JSON.stringify(body) };
    try {
      if (!isDryRun) await api.json(`/api/knowledge/${encodeURIComponent(id)}`, request);
      progress.print(`${isDryRun ? `Would ${verb}` : verb === "prune" ? "Pruned" : "Uploaded"} ${id}`);
    } catch (error) {
      if (!(error instanceof RequestError) || !error.status || error.status >= 500) throw error;
      failures++;
      progress.print(`Could not ${verb} ${id}: ${error.message}`);
    }
  };
  // What frees room goes first.
  const growth = ({ id, passages }: { id: string; passages: number }) => passages - (stored.get(id)?.passages ?? 0);
  for (const { id } of pruned) await send("prune", id);
  for (const { id, passages: _passages, ...body } of changed.toSorted((a, b) => growth(a) - growth(b)))
    await send("upload", id, body);
  if (!isDryRun && failures === 0) progress.print(`The knowledge has ${count(total, "passage")}.`);
  return problems + failures > 0 ? 1 : 0;
}

async function readSources(sources: string[], maxPages: number, prefix: string, progress: Progress) {
  const documents = new Map<string, Document>();
  const [seenIds, wholeSources] = [new Set<string>(), new Set<string>()];
  let problems = 0;
  for (const given of sources) {
    const url = /^https?:\/\//i.test(given) ? new URL(given) : undefined;
    const toOwnId = (name: string) => toId(url ? name : prefix + name);
    const typed = toOwnId(url?.href ?? idOfPath(given));
    const onRead = (id: string) => progress.show(`Reading ${id}`);
    const { findings, isPartial, landsOn } = await (url ? readSite(url, maxPages, onRead) : readFiles(given, onRead));
    const source = landsOn ? toId(landsOn) : typed;
    if (isPartial) progress.print(`Not all of ${given} was seen, so nothing of it is pruned.`);
    else wholeSources.add(source).add(typed);
    for (const finding of findings) {
      const id = toOwnId(finding.id);
      seenIds.add(id);
      if ("text" in finding && finding.text.length <= maxDocumentChars) {
        if (!documents.has(id)) documents.set(id, { ...finding, id, source, title: finding.title.slice(0, 300) });
        continue;
      }
      problems++;
      progress.print(
        `Skipped: ${finding.id} ${"problem" in finding ? finding.problem : "has more than a million characters. Split it."}`,
      );
    }
  }
  return { documents, problems, isGone: ({ id, source = "" }: Stored) => wholeSources.has(source) && !seenIds.has(id) };
}

/** An id has 256 characters at most. */
function toId(name: string): string {
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 16);
  return name.length <= 256 ? name : `${name.slice(0, 230).toWellFormed()}…${hash}`;
}

async function listKnowledge(api: WorkerApi): Promise<KnowledgeList> {
  const list = await api.json<KnowledgeList>("/api/knowledge?limit=500");
  for (let { nextCursor } = list; nextCursor; ) {
    const page = await api.json<KnowledgeList>(`/api/knowledge?limit=500&cursor=${nextCursor}`);
    list.documents.push(...page.documents);
    nextCursor = page.nextCursor;
  }
  return list;
}

function parseOptions(command: string | undefined, args: string[]) {
  const [text, flag] = [{ type: "string" }, { type: "boolean" }] as const;
  const parse = () => {
    try {
      return parseArgs({
        args,
        options: { url: text, prune: flag, "dry-run": flag, "max-pages": text, prefix: text },
        allowPositionals: true,
      });
    } catch {
      throw new CommandError(usage);
    }
  };
  const { values, positionals: sources } = parse();
  const maxPages = Number(values["max-pages"] ?? 1000);
  if (command !== "sync" || sources.length === 0 || !(maxPages >= 1)) throw new CommandError(usage);
  const missing = sources.find((source) => !(/^https?:\/\//i.test(source) ? URL.canParse(source) : existsSync(source)));
  if (missing) throw new CommandError(`${missing} is no file or folder, and no http(s) address.`);
  const prefix = values.prefix ? `${values.prefix}:` : "";
  return { sources, prefix, url: values.url, prune: values.prune, isDryRun: values["dry-run"], maxPages };
}
