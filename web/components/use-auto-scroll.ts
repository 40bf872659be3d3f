import type { RefObject } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

export interface AutoScroll {
  viewport: RefObject<HTMLDivElement | null>;
  isScrolledUp: boolean;
  onScroll(): void;
  scrollToEnd(): void;
}

/**
 * Keeps the log at its end until the user scrolls up or selects text, or a new reply's start reaches the top. Holds the
 * view when older messages load.
 */
export function useAutoScroll(
  firstMessageId: string | undefined,
  onNearTop: () => void,
  isAwaiting: { current: boolean },
): AutoScroll {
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
      const reply = isAwaiting.current ? view.querySelector<HTMLElement>(".reply.last") : null;
      const replyTop = (reply?.offsetTop ?? 0) - 12;
      if (
        reply &&
        scroll.follows &&
        view.scrollTop <= replyTop &&
        replyTop < view.scrollHeight - view.clientHeight - 8
      ) {
        view.scrollTop = replyTop;
        Object.assign(scroll, { follows: false, top: view.scrollTop });
      }
      if (scroll.follows) scrollToEnd();
      else setScrolledUp(distanceToEnd(view) > 80);
    });
    // What the person unfolds must stay where they pressed it.
    view.addEventListener("click", ({ target }) => {
      if ((target as Element).closest("summary")) scroll.follows = false;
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
  // Chromium exposes a shadow root's selection only on the root. Safari tells it only as composed ranges.
  const root = view.getRootNode() as ShadowRoot & { getSelection?(): Selection | null };
  const selection = root.getSelection?.() ?? getSelection();
  const [range] = root.getSelection ? [] : composedRangesOf(selection, root);
  return range
    ? !range.collapsed && view.contains(range.startContainer)
    : selection?.type === "Range" && view.contains(selection.anchorNode);
}

function composedRangesOf(selection: Selection | null, root: ShadowRoot): StaticRange[] {
  const getRanges = (
    selection as { getComposedRanges?(given: unknown): StaticRange[] } | null
  )?.getComposedRanges?.bind(selection);
  try {
    return getRanges?.({ shadowRoots: [root] }) ?? [];
  } catch {
    // Safari 17 takes the root itself.
    return root instanceof ShadowRoot ? (getRanges?.(root) ?? []) : [];
  }
}
