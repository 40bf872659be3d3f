/**
 * Makes the children of `parent` that follow `after` equal to `wanted`, keeping every node that it can. Text that
 * has only grown is appended to, so a selection in it holds.
 */
export function morph(parent: Node, after: Node | null, wanted: Node[]): void {
  let current = after ? after.nextSibling : parent.firstChild;
  for (const node of wanted) {
    const next = current?.nextSibling ?? null;
    if (!current) parent.appendChild(node);
    else if (current instanceof Text && node instanceof Text) retype(current, node.data);
    else if (isAlike(current, node)) morph(current, null, [...node.childNodes]);
    else parent.replaceChild(node, current);
    current = next;
  }
  while (current) {
    const next = current.nextSibling;
    current.remove();
    current = next;
  }
}

function retype(node: Text, text: string): void {
  const { data } = node;
  if (data === text) return;
  let same = text.startsWith(data) ? data.length : 0;
  while (same < data.length && data[same] === text[same]) same++;
  node.replaceData(same, data.length - same, text.slice(same));
}

function isAlike(a: Node, b: Node): boolean {
  if (!(a instanceof Element && b instanceof Element) || a.tagName !== b.tagName) return false;
  const attributes = [...b.attributes];
  return (
    attributes.length === a.attributes.length && attributes.every(({ name, value }) => a.getAttribute(name) === value)
  );
}
