// How the panel shares the window with the host's page.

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
