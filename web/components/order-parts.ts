import type { Part } from "../../src/protocol/messages.ts";
import { isSettled, isToolPart } from "../../src/protocol/messages.ts";

/** The parts to show, with their indexes. A sub-agent's calls and progress go under the call that started it. */
export function orderParts(parts: Part[], isRunning: boolean): [number, Part][] {
  const pendingCallIds = new Set(
    parts.flatMap((part) => (isToolPart(part) && !isSettled(part) ? part.toolCallId : [])),
  );
  const parentOf = (part: Part) =>
    isToolPart(part) ? part.toolMetadata?.parent : part.type === "data-agent" ? part.id : undefined;
  const shown = [...parts.entries()].filter(([index, part]) => {
    if (part.type === "data-agent") return isRunning && pendingCallIds.has(part.id ?? "");
    // The task that it starts has a card of its own.
    if (isToolPart(part)) return !part.toolMetadata?.startsTask || part.state === "output-error";
    // A structured answer's text is raw JSON. It is hidden, since the `data-output` part after it shows the same.
    return part.type !== "text" || parts[index + 1]?.type !== "data-output";
  });
  const nested = shown.filter(([, part]) => parentOf(part));
  const withNested = (item: [number, Part]): [number, Part][] => [
    item,
    ...nested.filter(([, part]) => isToolPart(item[1]) && parentOf(part) === item[1].toolCallId).flatMap(withNested),
  ];
  return shown.filter(([, part]) => !parentOf(part)).flatMap(withNested);
}
