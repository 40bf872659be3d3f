import type { ChatMessage } from "perdure/client";
import type { VNode } from "preact";
import type { BackgroundTask } from "../../src/protocol/events.ts";
import type { ToolPart } from "../../src/protocol/messages.ts";
import { isToolPart } from "../../src/protocol/messages.ts";
import { useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import { useReplacingCommand } from "./message-actions.tsx";
import { orderParts } from "./order-parts.ts";
import { PartView } from "./part.tsx";
import { titleOf } from "./tool-card.tsx";

/** The task whose end a message reports. */
export function endedTaskIn({
  role,
  parts,
}: Pick<ChatMessage, "parts"> & { role?: string }): BackgroundTask | undefined {
  const part = role === "assistant" ? undefined : parts.find(({ type }) => type === "data-task");
  return part && "data" in part ? (part.data as BackgroundTask) : undefined;
}

/** Background work: its call as it stands, and while that is under way a button that cancels it. */
export function TaskCard({ task: { id, status, parts } }: { task: BackgroundTask }): VNode {
  const { strings } = useUi();
  const command = useReplacingCommand();
  const isLive = status === "running" || status === "waiting";
  const mayCancel = useOffers().mayCancel(id);
  const title = titleOf(parts.find(isToolPart) as ToolPart);
  return (
    <div class="message background" part="message task">
      {status === "cancelled" ? (
        <p class="remark">{`${title}: ${strings.cancelled}`}</p>
      ) : (
        orderParts(parts, isLive).map(([index, part]) => <PartView key={index} part={part} isLive={isLive} />)
      )}
      {isLive && (
        <p class="remark">
          {strings.inBackground}
          {mayCancel && (
            <button
              type="button"
              class="link"
              aria-label={`${strings.cancel}: ${title}`}
              onClick={() => command({ type: "cancel-task", taskId: id })}
            >
              {strings.cancel}
            </button>
          )}
        </p>
      )}
    </div>
  );
}
