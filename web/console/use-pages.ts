import { useEffect, useRef, useState } from "preact/hooks";
import { useSession } from "./session.ts";

export interface Pages<ITEM> {
  /** Undefined until the first page has come. */
  items?: ITEM[];
  error?: Error;
  hasMore: boolean;
  loadMore(): void;
  /** Fetches what is shown anew, and goes on showing it meanwhile. */
  reload(): void;
}

const pageSize = 50;
// A search for something rare gives short pages, each of which has read a bounded part of the index.
const maxRequestsPerPage = 8;

/** The list under `field` in the answers of a route. A route with no `nextCursor` is one page. */
export function usePages<ITEM>(path: string, field: string): Pages<ITEM> {
  const { api } = useSession();
  const [loaded, setLoaded] = useState<{ path: string; items?: ITEM[]; cursor?: string; error?: Error }>();
  const request = useRef<AbortController>(null);
  const current = loaded?.path === path ? loaded : undefined;
  const latest = useRef({ path, current });
  latest.current = { path, current };

  async function load(items: ITEM[], wanted: number, from?: string): Promise<void> {
    const { path, current } = latest.current;
    request.current?.abort();
    request.current = new AbortController();
    const { signal } = request.current;
    let cursor = from;
    try {
      for (let left = maxRequestsPerPage; left > 0; left--) {
        const query = `${path.includes("?") ? "&" : "?"}limit=${pageSize}&cursor=${encodeURIComponent(cursor ?? "")}`;
        const page = await api.json<Record<string, ITEM[]> & { nextCursor?: string }>(path + query, { signal });
        items.push(...(page[field] ?? []));
        cursor = page.nextCursor;
        if (!cursor || items.length >= wanted) break;
      }
      if (!signal.aborted) setLoaded({ path, items, cursor });
    } catch (error) {
      if (!signal.aborted) setLoaded({ ...current, path, error: error as Error });
    }
  }

  const reload = () => load([], Math.max(pageSize, latest.current.current?.items?.length ?? 0));
  useEffect(() => {
    reload();
    return () => request.current?.abort();
  }, [path]);

  const { items, error, cursor } = current ?? {};
  const loadMore = () => load([...(items ?? [])], (items?.length ?? 0) + pageSize, cursor);
  return { items, error, hasMore: cursor !== undefined, loadMore, reload };
}
