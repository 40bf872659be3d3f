import type { ButtonHTMLAttributes, VNode } from "preact";

const thumb = "M7 11v9H4v-9zM7 11l4-8c2 0 3 1 3 3l-1 3h6l2 2-2 8-2 1H7";
const paths = {
  close: "M6 6l12 12M18 6L6 18",
  plus: "M12 5v14M5 12h14",
  menu: "M4 7h16M4 12h16M4 17h10",
  up: "M12 19V5M6 11l6-6 6 6",
  down: "M12 5v14M6 13l6 6 6-6",
  save: "M12 4v11M7 10l5 5 5-5M5 20h14",
  back: "M14 6l-6 6 6 6",
  next: "M10 6l6 6-6 6",
  stop: "M8 8h8v8H8z",
  clip: "M19 11l-7 7a4.5 4.5 0 0 1-6.5-6.5l7-7a3 3 0 0 1 4.5 4.5l-7 7a1.4 1.4 0 0 1-2-2l6-6",
  file: "M13 3H6v18h12V8zM13 3v5h5",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  check: "M5 13l4 4L19 7",
  edit: "M4 20l1-5L16 4l4 4L9 19zM14 6l4 4",
  redo: "M20 4v5h-5M20 9a8.2 8.2 0 1 0 .2 5",
  mic: "M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5 11a7 7 0 0 0 14 0M12 18v3",
  sliders: "M4 8h16M4 16h16M9 5v6M15 13v6",
  good: thumb,
  bad: thumb,
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
  alert: "M12 3a9 9 0 1 0 .01 0M12 8v5M12 16v.01",
  shield: "M12 3l8 3v6c0 4-3 8-8 9-5-1-8-5-8-9V6zM9 12l2 2 4-4",
  denied: "M12 3a9 9 0 1 0 .01 0M6 6l12 12",
  clock: "M12 3a9 9 0 1 0 .01 0M12 7v5l3 2",
  busy: "M12 3a9 9 0 1 0 9 9",
  link: "M14 4h6v6M20 4l-9 9M18 14v6H4V6h6",
  quote: "M5 5v14M10 8h9M10 12h9M10 16h5",
  person: "M12 4a4 4 0 1 0 .01 0M4 21c0-4 4-6 8-6s8 2 8 6",
  spark: "M12 3c1 6 3 8 9 9-6 1-8 3-9 9-1-6-3-8-9-9 6-1 8-3 9-9",
};

export type IconName = keyof typeof paths;

/** `path` draws one that is not in the widget's own set. */
export function Icon({
  name,
  path = paths[name as IconName],
}: ({ name: IconName } & { path?: undefined }) | { name?: undefined; path: string }): VNode {
  return (
    <svg class={`icon i-${name}`} viewBox="0 0 24 24" aria-hidden="true">
      <path d={path} />
    </svg>
  );
}

type Props = { icon: IconName; label: string; class?: string } & Omit<ButtonHTMLAttributes<HTMLButtonElement>, "class">;

export function IconButton({ icon, label, class: kind = "", ...rest }: Props): VNode {
  return (
    <button type="button" class={`icon-button ${kind}`} aria-label={label} title={label} {...rest}>
      <Icon name={icon} />
    </button>
  );
}
