import type { StoredValue } from "../../src/client/storage.ts";
import { storedValue } from "../../src/client/storage.ts";
import type { PanelHost } from "../loader/contract.ts";

// How the launcher's panel gets along with what the page does.

export const phoneQuery = "(max-width: 560px), (max-height: 460px)";

/** Set while a reply is awaited or unread. The loader then fetches the panel on the next page too, even if it is closed. */
export const awaited: StoredValue<1> = storedValue("sessionStorage", "awaited");

/** On a phone the panel covers the page, so it gives way to one that it opens. */
export function makeWayForPage(host: PanelHost): void {
  if (!host.close || !host.isOpen || !matchMedia(phoneQuery).matches) return;
  awaited.set(1);
  host.close();
}

export function watchPage(host: PanelHost, signal: AbortSignal): void {
  const onClick = ({ target }: Event) =>
    (target as Element).closest("a[href^=http]:not([target])") && makeWayForPage(host);
  host.root.addEventListener("click", onClick, { signal });
  addEventListener("popstate", () => makeWayForPage(host), { signal });
  addEventListener("pageshow", ({ persisted }) => persisted && makeWayForPage(host), { signal });
  // A dialog of the page's would pull the focus back as it leaves for the chat.
  const onFocusOut = (event: FocusEvent) =>
    host.close &&
    event.relatedTarget === host.root.host &&
    (event.target as Element).closest("[role$=dialog]") &&
    event.stopPropagation();
  addEventListener("focusout", onFocusOut, { capture: true, signal });
}
