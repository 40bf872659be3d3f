import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ToolPart } from "../../src/protocol/messages.ts";
import { needsStaff } from "../../src/protocol/messages.ts";
import { useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import { Fields } from "./collapsible.tsx";
import { Icon } from "./icon.tsx";
import { useReplacingCommand } from "./message-actions.tsx";
import { titleOf } from "./tool-card.tsx";

/** It has buttons only for the answers that the policy lets this person give. */
export function ApprovalCard({ call }: { call: Extract<ToolPart, { state: "approval-requested" }> }): VNode {
  const { strings } = useUi();
  const command = useReplacingCommand();
  const [reason, setReason] = useState("");
  const approvalId = call.approval.id;
  const may = useOffers().answersFor(approvalId);
  // The command id is deterministic, so that the server ignores the second click of a double click.
  const answer = (approved: boolean) =>
    command({ type: "approve", id: `${approvalId}:${approved}`, approvalId, approved, reason: reason || undefined });

  return (
    <fieldset class="card confirm" part="card approval" aria-label={titleOf(call)}>
      <p class="summary">
        <Icon name={may?.approve ? "shield" : "clock"} />
        <bdi class="name">{titleOf(call)}</bdi>
        <span class="state">{may?.approve ? strings.needsApproval : strings.awaitsApproval}</span>
      </p>
      <Fields value={call.input} />
      {may?.deny && needsStaff(call) && (
        <input
          class="field"
          maxLength={1000}
          aria-label={strings.reason}
          placeholder={strings.reason}
          onInput={(event) => setReason(event.currentTarget.value.trim())}
        />
      )}
      {(may?.approve || may?.deny) && (
        <div class="buttons">
          {may.deny && (
            <button type="button" class="button" onClick={() => answer(false)}>
              {strings.deny}
            </button>
          )}
          {may.approve && (
            <button type="button" class="button primary" onClick={() => answer(true)}>
              {strings.approve}
            </button>
          )}
        </div>
      )}
    </fieldset>
  );
}
