import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { isToolPart, lastStepOf, needsStaff, textOf } from "../../src/protocol/messages.ts";
import { errorText, useUi } from "../panel/context.ts";
import { useLazyModule } from "../panel/load-lazy-module.ts";
import { titleOf } from "./tool-card.tsx";

/** Announces a reply to screen readers once, when it ends or needs an answer. The log itself is silent. */
export function Announcer(): VNode {
  const ui = useUi();
  const { controller, strings } = ui;
  const { lastReply: reply, connection, draft } = controller;
  // This also fetches the Markdown module ahead of the first reply.
  const markdown = useLazyModule("markdown", !!draft.text || !!connection?.state.messages.length);
  const text = useMemo(() => {
    if (!reply || markdown === undefined) return "";
    const parts = lastStepOf(reply);
    const approvals = parts.filter(isToolPart).filter((call) => call.state === "approval-requested");
    const { error, author } = reply.metadata ?? {};
    return [
      author && `${author.name}:`,
      markdown?.withoutMarkup(textOf({ parts })) ?? textOf({ parts }),
      ...approvals.map(
        (call) => `${titleOf(call)}: ${needsStaff(call) ? strings.awaitsApproval : strings.needsApproval}`,
      ),
      error && errorText(error.code, error.error, ui),
    ]
      .filter(Boolean)
      .join("\n");
  }, [reply, markdown]);
  return (
    <div class="sr-only" aria-live="polite">
      {text ? <p key={`${reply?.id} ${reply?.metadata?.finishedAt}`}>{text}</p> : null}
    </div>
  );
}
