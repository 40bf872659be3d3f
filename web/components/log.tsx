import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { useUi } from "../panel/context.ts";
import { IconButton } from "./icon.tsx";
import { useAutoScroll } from "./use-auto-scroll.ts";

/** The scrolling frame of a conversation. It follows the newest message, and loads earlier ones. */
export function Log({ children }: { children: ComponentChildren }): VNode {
  const { controller, strings } = useUi();
  const { connection, sendCount } = controller;
  const state = connection?.state;
  const isLoading = useRef(false);
  // A reply that was whole when the chat opened is not new, and its end is where the person was.
  const isAwaiting = useRef(false);
  isAwaiting.current ||= state?.status === "running" || !!state?.outbox.length;

  const loadOlder = async () => {
    if (isLoading.current) return;
    isLoading.current = true;
    await connection?.loadOlder().catch((error) => controller.setError(error));
    isLoading.current = false;
  };
  const { viewport, isScrolledUp, onScroll, scrollToEnd } = useAutoScroll(
    state?.messages[0]?.id,
    loadOlder,
    isAwaiting,
  );
  useLayoutEffect(scrollToEnd, [sendCount]);
  const aria = { role: "log", "aria-live": "off", "aria-label": strings.conversation, tabIndex: 0 } as const;

  return (
    <div class="log-frame">
      <div ref={viewport} class="log" part="log" onScroll={onScroll} {...aria}>
        <div class="thread">
          {state?.hasMore && (
            <button type="button" class="button older" onClick={loadOlder}>
              {strings.older}
            </button>
          )}
          {children}
        </div>
      </div>
      {isScrolledUp && <IconButton icon="down" class="latest" label={strings.latest} onClick={scrollToEnd} />}
    </div>
  );
}
