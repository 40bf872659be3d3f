const secretName =
  /token|key(?!word)|secret|pass|pwd|auth(?!or$)|session|sid$|(^|[^a-z])sig|signature|credential|jwt|otp|nonce|ticket|^(code|state|hash)$|(?<!zip|postal|country)_code|mail/i;

/** Long strings with digits or mixed case are probably keys. "=" suggests a nested query, and "@" a login. */
function looksSecret(value: string): boolean {
  const runs = value.match(/[\w+/.~-]{20,}/g) ?? [];
  const isWords = (run: string) =>
    run.split(/[-_/.+]/).every((word) => /^(\d{0,8}|[A-Za-z]?[a-z]{0,18}\d?)$/.test(word));
  return /[=@]/.test(value) || !runs.every(isWords);
}

function cleanQuery(query: string): string {
  const isSafe = ([name, value]: [string, string]) =>
    !secretName.test(name) && !looksSecret(name) && !looksSecret(value);
  return new URLSearchParams([...new URLSearchParams(query)].filter(isSafe)).toString();
}

/** The page's address without credentials, and without whatever in its query or fragment could be a secret. */
export function cleanUrl(href: string): string {
  const url = new URL(href);
  const [, route = "", query = ""] = /^#([^?=]*)(?:\?(.*))?$/.exec(url.hash) ?? ["", "", url.hash.slice(1)];
  url.username = url.password = "";
  url.search = cleanQuery(url.search);
  url.hash = [looksSecret(route) ? "" : route, cleanQuery(query)].filter(Boolean).join("?");
  return url.href.slice(0, 2000);
}

export function describePage(selection: string): Record<string, unknown> {
  const { href, pathname } = location;
  return {
    url: cleanUrl(href),
    path: pathname.slice(0, 2000),
    title: document.title.slice(0, 300),
    ...(selection && { selection }),
  };
}

/** Tracks the page's selected text. Clicking or tabbing into the widget clears the selection, which is ignored. */
export function watchSelection(root: ShadowRoot, signal: AbortSignal, onChange: (text: string) => void): void {
  let isInWidget = false;
  const onSelectionChange = () => {
    if (!isInWidget && !root.activeElement) onChange(selectedText());
  };
  const trackTarget = (event: Event) => {
    isInWidget = event.composedPath().includes(root);
  };
  for (const type of ["pointerdown", "focusin"]) addEventListener(type, trackTarget, { capture: true, signal });
  document.addEventListener("selectionchange", onSelectionChange, { signal });
  onChange(selectedText());
}

/** Skips form fields, which may hold a card number or the like. A selection in a field has no range. */
function selectedText(): string {
  const selection = getSelection();
  return selection?.isCollapsed || document.activeElement?.matches("input, textarea")
    ? ""
    : String(selection).trim().slice(0, 4000);
}
