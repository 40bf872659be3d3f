// For the modules that are fetched on demand, which have no Preact.

export function make<TAG extends keyof HTMLElementTagNameMap>(
  tag: TAG,
  properties: object,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[TAG] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const sheets = new Map<string, CSSStyleSheet>();

/** Gives these styles to the shadow root or the document that has the element. */
export function adoptStyles(element: Element, css: string): void {
  const root = element.getRootNode() as ShadowRoot;
  const sheet = sheets.get(css) ?? new CSSStyleSheet();
  if (!sheets.has(css)) sheet.replaceSync(css);
  sheets.set(css, sheet);
  if (element.isConnected && !root.adoptedStyleSheets.includes(sheet))
    root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet];
}
