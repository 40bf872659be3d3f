import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useUi } from "../../panel/context.ts";
import { Confirmation } from "../confirmation.tsx";
import { useSession } from "../session.ts";
import type { StaffController } from "./staff-controller.ts";

/** Takes the chat, or gives it back. Taking it from a colleague asks first. */
export function HandoverButton(): VNode {
  const { me } = useSession();
  const { controller } = useUi<StaffController>();
  const [isAsking, setAsking] = useState(false);
  const { staff, isOpen } = controller.view?.request ?? {};
  const isMine = staff?.id === me.id && staff.issuer === me.issuer;
  const isMissed = isOpen && controller.connection?.state.mode === "agent";
  const press = () => {
    if (staff && !isMine) setAsking(true);
    else controller.tryCommand({ type: isMine ? "hand-back" : "take-over" });
  };

  return (
    <>
      {isMissed && (
        <button type="button" class="button" onClick={() => controller.tryCommand({ type: "hand-back" })}>
          Mark as done
        </button>
      )}
      <button type="button" class={isOpen && !staff && !isMissed ? "button primary" : "button"} onClick={press}>
        {isMine ? "Hand back" : "Take over"}
      </button>
      {isAsking && (
        <Confirmation
          heading={`${staff?.name ?? "A colleague"} has this chat`}
          action="Take it anyway"
          onConfirm={() => controller.command({ type: "take-over", force: true })}
          onClose={() => setAsking(false)}
        >
          If you take it, they can no longer reply.
        </Confirmation>
      )}
    </>
  );
}
