import type { ChatMessage, Span } from "perdure/client";
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { chatPath, requestJson } from "../../src/client/api.ts";
import { useUi } from "../panel/context.ts";
import { loadLazyModule } from "../panel/load-lazy-module.ts";

/** A reply's trace as a waterfall chart. The drawing code is fetched on first use. */
export function Trace({ message }: { message: ChatMessage }): VNode {
  const { controller } = useUi();
  const element = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const view = loadLazyModule("trace");
    const traces = requestJson<{ runs: Span[] }>(
      controller.clientOptions,
      chatPath(controller.connection?.chatId ?? "", `/trace?message=${encodeURIComponent(message.id)}`),
    );
    Promise.all([view, traces]).then(
      ([{ drawTrace }, { runs }]) => element.current && runs[0] && drawTrace(element.current, runs[0]),
      (error) => controller.setError(error),
    );
  }, [message.metadata?.status]);
  return <div ref={element} part="trace" />;
}
