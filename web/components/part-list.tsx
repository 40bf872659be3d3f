import type { VNode } from "preact";
import type { Part, ToolPart } from "../../src/protocol/messages.ts";
import { actionOf, isSettled, isToolPart, toolNameOf } from "../../src/protocol/messages.ts";
import { useUi } from "../panel/context.ts";
import { Collapsible } from "./collapsible.tsx";
import { Icon } from "./icon.tsx";
import { orderParts } from "./order-parts.ts";
import { PartView } from "./part.tsx";
import { statusIconAndLabel, titleOf } from "./tool-card.tsx";

type Item = [index: number, part: Part];

/** Whether a call can be folded away: nobody has to act on it, and it is not where the work went wrong. */
function isQuiet(call: ToolPart, later: Part[], renderers: object): boolean {
  if ([toolNameOf(call), call.type].some((name) => Object.hasOwn(renderers, name))) return false;
  if (call.approval || call.toolMetadata?.form || actionOf(call) === "openLink") return false;
  const isMadeUpFor = (other: Part) =>
    isToolPart(other) && toolNameOf(other) === toolNameOf(call) && other.state !== "output-error";
  return call.state !== "output-error" || later.some(isMadeUpFor);
}

/** A reply's parts, with each run of calls folded into one line. */
export function PartList({ parts, isRunning, isLive }: { parts: Part[]; isRunning: boolean; isLive: boolean }): VNode {
  const { controller, strings } = useUi();
  const groups: Item[][] = [];
  let open: Item[] | undefined;
  for (const item of orderParts(parts, isRunning)) {
    const [index, part] = item;
    // These draw nothing here, and so do not end a run of calls.
    if (/^(step-start|source-|data-state-patch)/.test(part.type) || (part.type === "text" && !part.text.trim()))
      continue;
    const folds = isToolPart(part)
      ? isQuiet(part, parts.slice(index + 1), controller.page.renderers)
      : open && /^(reasoning|data-agent)$/.test(part.type);
    if (folds && open) open.push(item);
    else groups.push([item]);
    open = folds ? groups.at(-1) : undefined;
  }

  const draw = ([index, part]: Item) => <PartView key={`${index} ${part.type}`} part={part} isLive={isLive} />;
  const drawGroup = (group: Item[]) => {
    const calls = group.map(([, part]) => part).filter(isToolPart);
    if (calls.length < 2) return group.map(draw);
    const current = calls.findLast((call) => !isSettled(call));
    const [icon, label] = current ? statusIconAndLabel(current, strings) : (["check", ""] as const);
    const count = strings.steps.replace("{count}", String(calls.length));
    const summary = (
      <>
        <Icon name={icon} />
        <bdi class="name">{current ? titleOf(current) : [...new Set(calls.map(titleOf))].join(", ")}</bdi>
        <bdi class="state">{label || count}</bdi>
      </>
    );
    return (
      <Collapsible key={group[0]?.[0]} part="card tools" summary={summary}>
        {() => group.map(draw)}
      </Collapsible>
    );
  };
  return <>{groups.flatMap(drawGroup)}</>;
}
