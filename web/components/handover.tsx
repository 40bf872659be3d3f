import type { VNode } from "preact";
import type { ChatState } from "../../src/client/connection.ts";
import { useUi } from "../panel/context.ts";
import { withName } from "../panel/strings.ts";
import { askFor, FormCard, textIn } from "./form-card.tsx";
import { Icon } from "./icon.tsx";

/** Who has the chat, above the composer. */
export function HandoverNotice({ state: { mode, handover = {} } }: { state: ChatState }): VNode | null {
  const { strings } = useUi();
  const text =
    mode === "requested"
      ? strings.fetchingPerson
      : mode === "human"
        ? withName(strings.personJoined, handover.staffName)
        : handover.isMissed && handover.hasContact && strings.contactSaved;
  return text ? (
    <p class="notice" part="handover">
      <Icon name={mode === "requested" ? "busy" : mode === "human" ? "person" : "check"} />
      <span>{text}</span>
    </p>
  ) : null;
}

/** Offered once nobody has come in time. */
export function ContactForm(): VNode {
  const { strings } = useUi();
  const form = askFor(strings.nobodyCame, strings.email, "email");
  return (
    <FormCard part="contact" form={form} toCommand={(answer) => ({ type: "leave-contact", email: textIn(answer) })} />
  );
}
