import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { isToolPart, lastStepOf, textOf } from "../../src/protocol/messages.ts";
import { lex } from "../markdown/lex.ts";
import { toBlocks } from "../markdown/to-dom.ts";
import { explain, useUi } from "../panel/context.ts";
import { titleOf } from "./tool-card.tsx";

/** Reads a reply to a screen reader once, when it has ended or needs an answer. The log itself stays silent. */
export function Announcer(): VNode {
  const ui = useUi();
  const { controller, strings } = ui;
  const { endings, connection } = controller;
  const text = useMemo(() => {
    const reply = endings > 0 ? connection?.state.messages.findLast(({ metadata }) => metadata?.finishedAt) : undefined;
    if (!reply) return "";
    const parts = lastStepOf(reply);
    const asking = parts.filter(isToolPart).filter((call) => call.state === "approval-requested");
    const error = reply.metadata?.error;
    return [
      ...toBlocks(lex(textOf({ parts })), { copyLabel: "" }).map((block) => block.textContent),
      ...asking.map((call) => `${titleOf(call)}: ${strings.needsApproval}`),
      ...(error ? [explain(error.code, error.error, ui)] : []),
    ].join("\n");
  }, [endings]);
  return (
    <div class="unseen" aria-live="polite">
      {text ? <p key={endings}>{text}</p> : null}
    </div>
  );
}
