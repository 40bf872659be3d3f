const secretName =
  /token|key(?!word)|secret|pass|pwd|auth(?!or$)|session|sid$|(^|[^a-z])sig|signature|credential|jwt|otp|nonce|ticket|^(code|state|hash)$|(?<!zip|postal|country)_code|mail/i;

/** A long run with digits or mixed case is a key rather than words, and "=" or "@" may hide a URL's or a login's. */
function looksSecret(value: string): boolean {
  const runs = value.match(/[\w+/.~-]{20,}/g) ?? [];
  const isWords = (run: string) =>
    run.split(/[-_/.+]/).every((word) => /^(\d{0,8}|[A-Za-z]?[a-z]{0,18}\d?)$/.test(word));
  return /[=@]/.test(value) || !runs.every(isWords);
}

function cleanQuery(query: string): string {
  const isPlain = ([name, value]: [string, string]) =>
    !secretName.test(name) && !looksSecret(name) && !looksSecret(value);
  return new URLSearchParams([...new URLSearchParams(query)].filter(isPlain)).toString();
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

/** Follows the text that is selected in the page. Moving into the widget clears a selection, and must not count. */
export function watchSelection(root: ShadowRoot, signal: AbortSignal, onChange: (text: string) => void): void {
  let isInside = false;
  const look = () => {
    if (!isInside && !root.activeElement) onChange(selectedText());
  };
  const notePress = (event: Event) => {
    isInside = event.composedPath().includes(root);
  };
  for (const type of ["pointerdown", "focusin"]) addEventListener(type, notePress, { capture: true, signal });
  document.addEventListener("selectionchange", look, { signal });
  onChange(selectedText());
}

/** What a person has typed into a form, such as a card number, is not the page's text. A field's selection has no range. */
function selectedText(): string {
  const selection = getSelection();
  return selection?.isCollapsed || document.activeElement?.matches("input, textarea")
    ? ""
    : String(selection).trim().slice(0, 4000);
}
