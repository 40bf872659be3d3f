/**
 * Patches the children of `parent` that follow `after` to match `wanted`, reusing nodes where it can. Text that
 * has only grown is appended to, so that a selection in it survives.
 */
export function morph(parent: Node, after: Node | null, wanted: Node[]): void {
  let current = after ? after.nextSibling : parent.firstChild;
  for (const node of wanted) {
    const next = current?.nextSibling ?? null;
    if (!current) parent.appendChild(node);
    else if (current instanceof Text && node instanceof Text) updateText(current, node.data);
    else if (hasSameTagAndAttributes(current, node)) morph(current, null, [...node.childNodes]);
    else parent.replaceChild(node, current);
    current = next;
  }
  while (current) {
    const next = current.nextSibling;
    current.remove();
    current = next;
  }
}

function updateText(node: Text, text: string): void {
  const { data } = node;
  if (data === text) return;
  let prefixLength = text.startsWith(data) ? data.length : 0;
  while (prefixLength < data.length && data[prefixLength] === text[prefixLength]) prefixLength++;
  node.replaceData(prefixLength, data.length - prefixLength, text.slice(prefixLength));
}

function hasSameTagAndAttributes(a: Node, b: Node): boolean {
  if (!(a instanceof Element && b instanceof Element) || a.tagName !== b.tagName) return false;
  const attributes = [...b.attributes];
  return (
    attributes.length === a.attributes.length && attributes.every(({ name, value }) => a.getAttribute(name) === value)
  );
}
