import type { Span } from "perdure/client";
import css from "./trace.css";

const sheet = new CSSStyleSheet();
sheet.replaceSync(css);

function make(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

function formatDuration(ms: number): string {
  if (ms < 1000) return `${ms} ms`;
  return ms < 120_000 ? `${(ms / 1000).toFixed(1)} s` : `${Math.round(ms / 60_000)} min`;
}

/** Draws a run as a waterfall: a row for each span, with a bar from its start to its end. */
export function drawTrace(container: HTMLElement, run: Span): void {
  const root = container.getRootNode() as ShadowRoot;
  if (!root.adoptedStyleSheets.includes(sheet)) root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet];
  const now = run.end ?? Date.now();
  const percent = (ms: number) => `${Math.min(100, Math.max(0, (100 * ms) / Math.max(1, now - run.start)))}%`;

  const rowsOf = ({ kind, name, start, end, outcome, usage, children = [] }: Span, depth: number): HTMLElement[] => {
    const isFault = kind === "retry" || kind === "recovery" || /failed|denied|block/.test(outcome);
    const label = make("th", "label-cell", make("small", "", kind), ` ${name}`);
    const bar = make("div", `bar ${kind}-bar${isFault ? " fault" : ""}`);
    Object.assign(label, { scope: "row" }).style.paddingInlineStart = `${10 + 12 * depth}px`;
    Object.assign(bar.style, { marginInlineStart: percent(start - run.start), width: percent((end ?? now) - start) });
    const tokens = usage?.totalTokens ? `${usage.inputTokens} → ${usage.outputTokens}` : "";
    const row = make(
      "tr",
      "",
      label,
      make("td", "lane", bar),
      make("td", "", formatDuration((end ?? now) - start)),
      make("td", "", tokens),
      make("td", "", outcome),
    );
    return [row, ...children.flatMap((child) => rowsOf(child, depth + 1))];
  };
  const table = make("div", "table trace", make("table", "", make("tbody", "", ...rowsOf(run, 0))));
  container.replaceChildren(Object.assign(table, { tabIndex: 0 }));
}
