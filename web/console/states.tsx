import type { ComponentChildren, VNode } from "preact";
import { Icon } from "../components/icon.tsx";
import type { Pages } from "./use-pages.ts";

export function Loading(): VNode {
  return (
    <p class="placeholder" role="status">
      <Icon name="busy" />
      Loading…
    </p>
  );
}

export function Empty({ heading, children }: { heading: string; children?: ComponentChildren }): VNode {
  return (
    <p class="placeholder">
      <b>{heading}</b>
      {children}
    </p>
  );
}

export function ErrorNotice({ message, retry }: { message: string; retry?(): void }): VNode {
  return (
    <p class="notice danger" role="alert">
      <Icon name="alert" />
      <span>{message}</span>
      {retry && (
        <button type="button" class="button" onClick={retry}>
          Try again
        </button>
      )}
    </p>
  );
}

/** What follows a list's items: its error, its loading or its emptiness, or a button for more. */
export function ListEnd({ list, children }: { list: Pages<unknown>; children: VNode }): VNode | null {
  if (list.error) return <ErrorNotice message={list.error.message} retry={list.reload} />;
  if (!list.items) return <Loading />;
  if (!list.hasMore) return list.items.length === 0 ? children : null;
  return (
    <button type="button" class="button more" onClick={list.loadMore}>
      {list.items.length === 0 ? "Nothing so far. Search further back" : "Show more"}
    </button>
  );
}
