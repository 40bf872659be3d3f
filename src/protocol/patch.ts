/** One operation of a JSON Patch (RFC 6902). State changes use only these three. */
export type PatchOperation = { op: "add" | "replace"; path: string; value: unknown } | { op: "remove"; path: string };

/**
 * The state after a `data-state-patch`. The state that goes in is left alone.
 *
 * @example
 * if (part.type === "data-state-patch") state = applyPatch(state, part.data);
 */
export function applyPatch<STATE>(state: STATE, patch: PatchOperation[]): STATE {
  const apply = (node: unknown, [segment, ...rest]: string[], operation: PatchOperation): unknown => {
    if (segment === undefined) return "value" in operation ? operation.value : null;
    const key = segment.replaceAll("~1", "/").replaceAll("~0", "~");
    const op = rest.length > 0 ? "replace" : operation.op;
    const { [key]: old, ...others } = node as Record<string, unknown>;
    const added = op === "remove" ? [] : [apply(old, rest, operation)];
    if (Array.isArray(node)) return node.toSpliced(+key, op === "add" ? 0 : 1, ...added);
    return op === "remove" ? others : { ...(node as object), [key]: added[0] };
  };
  return patch.reduce((node, operation) => apply(node, operation.path.split("/").slice(1), operation) as STATE, state);
}
