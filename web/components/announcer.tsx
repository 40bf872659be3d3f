import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { isToolPart, lastStepOf, textOf } from "../../src/protocol/messages.ts";
import { lex } from "../markdown/lex.ts";
import { toBlocks } from "../markdown/to-dom.ts";
import { errorText, useUi } from "../panel/context.ts";
import { titleOf } from "./tool-card.tsx";

/** Announces a reply to screen readers once, when it ends or needs an answer. The log itself is silent. */
export function Announcer(): VNode {
  const ui = useUi();
  const { controller, strings } = ui;
  const { replyCount, connection } = controller;
  const text = useMemo(() => {
    const reply = replyCount > 0 && connection?.state.messages.findLast(({ metadata }) => metadata?.finishedAt);
    if (!reply) return "";
    const parts = lastStepOf(reply);
    const approvals = parts.filter(isToolPart).filter((call) => call.state === "approval-requested");
    const error = reply.metadata?.error;
    return [
      ...toBlocks(lex(textOf({ parts })), { copyLabel: "" }).map((block) => block.textContent),
      ...approvals.map((call) => `${titleOf(call)}: ${strings.needsApproval}`),
      ...(error ? [errorText(error.code, error.error, ui)] : []),
    ].join("\n");
  }, [replyCount]);
  return (
    <div class="sr-only" aria-live="polite">
      {text ? <p key={replyCount}>{text}</p> : null}
    </div>
  );
}
