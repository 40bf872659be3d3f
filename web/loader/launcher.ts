import css from "./launcher.css";

/** Uses no HTML strings and no style element, so that it works under a strict CSP and Trusted Types. */
export function createLauncher(): { root: ShadowRoot; button: HTMLButtonElement } {
  const root = document.createElement("perdure-widget").attachShadow({ mode: "open" });
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(css);
  root.adoptedStyleSheets = [sheet];

  const button = root.appendChild(document.createElement("button"));
  const add = (parent: Element, tag: string) =>
    parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  const icon = add(button, "svg");
  icon.setAttribute("viewBox", "0 0 24 24");
  icon.setAttribute("fill", "currentColor");
  add(icon, "path").setAttribute("d", "M7 3h10a5 5 0 0 1 5 5v6a5 5 0 0 1-5 5h-6l-5 4v-4a5 5 0 0 1-4-5V8a5 5 0 0 1 5-5");
  button.part = button.className = "launcher";
  // The page's dialogs would take these for a reason to close, to pull the focus back or to stop the scrolling.
  for (const type of ["pointerdown", "focusin", "wheel", "touchmove"])
    root.addEventListener(type, (event) => event.stopPropagation());
  return { root, button };
}
