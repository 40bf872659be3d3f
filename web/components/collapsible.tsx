import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { isRecord } from "../../src/protocol/is-record.ts";
import { Icon } from "./icon.tsx";

interface CollapsibleProps {
  part: string;
  summary: ComponentChildren;
  startsOpen?: boolean;
  /** Called only while open, so that collapsed content is never rendered. */
  children(): ComponentChildren;
}

export function Collapsible({ part, summary, startsOpen = false, children }: CollapsibleProps): VNode {
  const [isOpen, setOpen] = useState(startsOpen);
  return (
    <details class={part} part={part} open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        {summary}
        <Icon name="next" />
      </summary>
      {isOpen && <div class="inside">{children()}</div>}
    </details>
  );
}

/** Turns "orderId" into "Order id". */
export function humanize(name: string): string {
  const words = name.replace(/([a-z])([A-Z])/g, (_, a, b) => `${a} ${b.toLowerCase()}`).replace(/[_-]+/g, " ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

function asText(value: unknown): string {
  return typeof value === "string" ? value : (JSON.stringify(value, null, 2) ?? "");
}

/** Shows any JSON value in full. An object becomes a list of its fields. */
export function Fields({ value }: { value: unknown }): VNode {
  if (!isRecord(value))
    return (
      <p class="value" dir="auto">
        {asText(value)}
      </p>
    );
  return (
    <dl class="fields">
      {Object.entries(value).map(([name, field]) => [
        <dt key={`name ${name}`} title={name}>
          {humanize(name)}
        </dt>,
        <dd key={`value ${name}`} class="value" dir="auto">
          {asText(field)}
        </dd>,
      ])}
    </dl>
  );
}
