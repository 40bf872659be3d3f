import type { RefObject } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

export interface AutoScroll {
  viewport: RefObject<HTMLDivElement | null>;
  isScrolledUp: boolean;
  onScroll(): void;
  scrollToEnd(): void;
}

/** Keeps the log at its end until the user scrolls up or selects text. Holds the view when older messages load. */
export function useAutoScroll(firstMessageId: string | undefined, onNearTop: () => void): AutoScroll {
  const viewport = useRef<HTMLDivElement>(null);
  const [isScrolledUp, setScrolledUp] = useState(false);
  const { current: scroll } = useRef({ follows: true, top: 0, anchor: null as HTMLElement | null, anchorTop: 0 });

  const distanceToEnd = (view: HTMLElement) => view.scrollHeight - view.scrollTop - view.clientHeight;
  const onScroll = () => {
    const view = viewport.current;
    if (!view?.clientHeight) return;
    if (distanceToEnd(view) < 8) scroll.follows = true;
    else if (view.scrollTop < scroll.top) scroll.follows = false;
    scroll.top = view.scrollTop;
    scroll.anchorTop = scroll.anchor?.offsetTop ?? 0;
    setScrolledUp(!scroll.follows && distanceToEnd(view) > 80);
    if (view.scrollTop < 300 && !scroll.follows) onNearTop();
  };
  const scrollToEnd = () => {
    const view = viewport.current;
    if (!view) return;
    view.scrollTop = view.scrollHeight;
    Object.assign(scroll, { follows: true, top: view.scrollTop });
    setScrolledUp(false);
  };

  useLayoutEffect(() => {
    const view = viewport.current as HTMLElement;
    const observer = new ResizeObserver(() => {
      // Scroll events arrive a frame late, so check the position directly.
      if ((view.scrollTop < scroll.top && distanceToEnd(view) >= 8) || hasSelectionIn(view)) scroll.follows = false;
      if (scroll.follows) scrollToEnd();
      else setScrolledUp(distanceToEnd(view) > 80);
    });
    for (const element of [view, ...view.children]) observer.observe(element);
    return () => observer.disconnect();
  }, []);

  useLayoutEffect(() => {
    const view = viewport.current as HTMLElement;
    if (scroll.anchor?.isConnected && !scroll.follows) view.scrollTop += scroll.anchor.offsetTop - scroll.anchorTop;
    scroll.anchor = view.querySelector(".message");
    Object.assign(scroll, { top: view.scrollTop, anchorTop: scroll.anchor?.offsetTop ?? 0 });
  }, [firstMessageId]);

  return { viewport, isScrolledUp, onScroll, scrollToEnd };
}

function hasSelectionIn(view: HTMLElement): boolean {
  // Chromium exposes a shadow root's selection only on the root. Safari exposes it neither there nor on the window.
  const root = view.getRootNode() as ShadowRoot & { getSelection?(): Selection | null };
  const selection = root.getSelection?.() ?? getSelection();
  return selection?.type === "Range" && view.contains(selection.anchorNode);
}
