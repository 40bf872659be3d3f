import { useLayoutEffect, useState } from "preact/hooks";

/** The address's fragment, such as `#/chats/KEY?rating=down`. A browser sends it to no server. */
export interface Route {
  view: string;
  chatKey?: string;
  query: URLSearchParams;
}

export function readRoute(): Route {
  const [path = "", query] = location.hash.slice("#/".length).split("?");
  const [view, chatKey] = path.split("/");
  return { view: view || "inbox", chatKey: chatKey?.match(/^[\w-]+$/)?.[0], query: new URLSearchParams(query) };
}

export function linkTo({ view, chatKey, query }: Partial<Route>): string {
  return `#/${view}${chatKey ? `/${chatKey}` : ""}${String(query ?? "") && `?${query}`}`;
}

export function useRoute(): Route {
  const [route, setRoute] = useState(readRoute);
  useLayoutEffect(() => {
    const update = () => setRoute(readRoute());
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return route;
}
