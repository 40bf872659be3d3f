import type { ChatMessage, Span } from "perdure/client";
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { chatPath, requestJson } from "../../src/client/api.ts";
import { useUi } from "../panel/context.ts";
import { loadExtra } from "../panel/load-extra.ts";

/** A reply's waterfall. Its code is fetched only when somebody asks to see one. */
export function Trace({ message }: { message: ChatMessage }): VNode {
  const { controller } = useUi();
  const element = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const view = loadExtra<typeof import("../trace/index.ts")>("trace");
    const traces = requestJson<{ runs: Span[] }>(
      controller.access,
      chatPath(controller.connection?.chatId ?? "", `/trace?message=${encodeURIComponent(message.id)}`),
    );
    Promise.all([view, traces]).then(
      ([{ drawTrace }, { runs }]) => element.current && runs[0] && drawTrace(element.current, runs[0]),
      (error) => controller.report(error),
    );
  }, [message.metadata?.status]);
  return <div ref={element} part="trace" />;
}
