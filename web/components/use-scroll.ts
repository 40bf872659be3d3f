import type { RefObject } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

export interface Scrolling {
  viewport: RefObject<HTMLDivElement | null>;
  isAway: boolean;
  onScroll(): void;
  toEnd(): void;
}

/** Follows a growing log until the person scrolls up or selects in it, and holds its place when older messages load. */
export function useScroll(firstId: string | undefined, onNearTop: () => void): Scrolling {
  const viewport = useRef<HTMLDivElement>(null);
  const [isAway, setAway] = useState(false);
  const { current: memory } = useRef({ follows: true, top: 0, first: null as HTMLElement | null, firstTop: 0 });

  const gapOf = (view: HTMLElement) => view.scrollHeight - view.scrollTop - view.clientHeight;
  const onScroll = () => {
    const view = viewport.current;
    if (!view?.clientHeight) return;
    if (gapOf(view) < 8) memory.follows = true;
    else if (view.scrollTop < memory.top) memory.follows = false;
    memory.top = view.scrollTop;
    memory.firstTop = memory.first?.offsetTop ?? 0;
    setAway(!memory.follows && gapOf(view) > 80);
    if (view.scrollTop < 300 && !memory.follows) onNearTop();
  };
  const toEnd = () => {
    const view = viewport.current;
    if (!view) return;
    view.scrollTop = view.scrollHeight;
    Object.assign(memory, { follows: true, top: view.scrollTop });
    setAway(false);
  };

  useLayoutEffect(() => {
    const view = viewport.current as HTMLElement;
    const resizes = new ResizeObserver(() => {
      // A scroll's event comes a frame late, so the position is what tells.
      if ((view.scrollTop < memory.top && gapOf(view) >= 8) || hasSelectionIn(view)) memory.follows = false;
      if (memory.follows) toEnd();
      else setAway(gapOf(view) > 80);
    });
    for (const element of [view, ...view.children]) resizes.observe(element);
    return () => resizes.disconnect();
  }, []);

  useLayoutEffect(() => {
    const view = viewport.current as HTMLElement;
    if (memory.first?.isConnected && !memory.follows) view.scrollTop += memory.first.offsetTop - memory.firstTop;
    memory.first = view.querySelector(".message");
    Object.assign(memory, { top: view.scrollTop, firstTop: memory.first?.offsetTop ?? 0 });
  }, [firstId]);

  return { viewport, isAway, onScroll, toEnd };
}

function hasSelectionIn(view: HTMLElement): boolean {
  // Chromium shows a shadow root's selection only through the root, and Safari through neither.
  const root = view.getRootNode() as ShadowRoot & { getSelection?(): Selection | null };
  const selection = root.getSelection?.() ?? getSelection();
  return selection?.type === "Range" && view.contains(selection.anchorNode);
}
