// How the panel shares the window with the host's page.

/** A phone's keyboard covers the page without resizing it, so the panel is sized by the visual viewport. */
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

/** Adds a page margin for a docked panel. It is set by an animation, so no attribute of the page changes. */
export function reserveSpace(side: "left" | "right", width: number): () => void {
  const margin = { [side === "left" ? "marginLeft" : "marginRight"]: `${width}px` };
  const animation = document.documentElement.animate([margin, margin], { fill: "forwards" });
  return () => animation.cancel();
}
