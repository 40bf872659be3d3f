import temml, { type MathTree } from "temml";

/** An attribute `style` is refused by a strict content security policy, while the same through the DOM is not. */
function withoutStyleAttributes(node: MathTree): MathTree {
  const { style: cssText, ...attributes } = node.attributes ?? {};
  if (cssText) Object.assign(node, { attributes, style: { cssText, ...node.style } });
  node.children?.forEach(withoutStyleAttributes);
  return node;
}

/** TeX as MathML. Undefined if it is not valid. */
export function typeset(tex: string, displayMode: boolean): Node | undefined {
  try {
    const tree = temml.__renderToMathMLTree(tex, { displayMode, throwOnError: true, maxSize: [20, 200], wrap: "none" });
    return withoutStyleAttributes(tree).toNode();
  } catch {
    return undefined;
  }
}
