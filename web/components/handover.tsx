import type { VNode } from "preact";
import type { ChatState } from "../../src/client/connection.ts";
import { useUi } from "../panel/context.ts";
import { withName } from "../panel/strings.ts";
import { Icon } from "./icon.tsx";
import { useReplacingCommand } from "./message-actions.tsx";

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
  const command = useReplacingCommand();
  const submit = (event: Event & { currentTarget: HTMLFormElement }) => {
    event.preventDefault();
    command({ type: "leave-contact", email: String(new FormData(event.currentTarget).get("email")) });
  };
  return (
    <form class="card confirm" part="card contact" onSubmit={submit}>
      <p>{strings.nobodyCame}</p>
      <div class="buttons">
        <input
          class="field"
          type="email"
          name="email"
          autocomplete="email"
          required
          aria-label={strings.email}
          placeholder={strings.email}
        />
        <button type="submit" class="button primary">
          {strings.save}
        </button>
      </div>
    </form>
  );
}
