// How the panel shares the window with the host's page.

/**
 * Keeps the widget's keys from the page's shortcuts, which cannot see that a person is typing in a shadow root.
 * The real event is stopped at the window, and a copy that never leaves the widget takes its place.
 */
export function isolateKeys(root: ShadowRoot, signal: AbortSignal): void {
  const intercept = (event: KeyboardEvent) => {
    const [target] = event.composedPath();
    if (!(target instanceof Node) || target.getRootNode() !== root) return;
    event.stopImmediatePropagation();
    const { key, code, keyCode, isComposing, shiftKey, ctrlKey, altKey, metaKey } = event;
    const init = { key, code, shiftKey, ctrlKey, altKey, metaKey, bubbles: true, cancelable: true };
    // Safari ends a composition before its Enter arrives, and marks that only by the key code.
    const copy = new KeyboardEvent(event.type, { ...init, isComposing: isComposing || keyCode === 229 });
    if (!target.dispatchEvent(copy)) event.preventDefault();
  };
  for (const type of ["keydown", "keypress", "keyup"] as const)
    addEventListener(type, intercept, { capture: true, signal });
}

/** A phone's keyboard covers the page without resizing it, so the panel takes its size from what is left in view. */
export function followViewport(element: HTMLElement, signal: AbortSignal): void {
  const view = visualViewport;
  if (!view) return;
  const fit = () => {
    element.style.setProperty("--view-height", `${view.height * view.scale}px`);
    element.style.setProperty("--view-top", `${view.scale > 1 ? 0 : view.offsetTop}px`);
  };
  for (const type of ["resize", "scroll"]) view.addEventListener(type, fit, { signal });
  fit();
}

/** Moves the page aside for a docked panel. As an animation it changes none of the page's attributes. */
export function makeRoom(side: "left" | "right", width: number): () => void {
  const margin = { [side === "left" ? "marginLeft" : "marginRight"]: `${width}px` };
  const animation = document.documentElement.animate([margin, margin], { fill: "forwards" });
  return () => animation.cancel();
}
