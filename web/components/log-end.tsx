import type { ChatMessage } from "perdure/client";
import type { VNode } from "preact";
import type { ChatState } from "../../src/client/connection.ts";
import { useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import { withName } from "../panel/strings.ts";
import { ContactForm } from "./handover.tsx";
import { IconButton } from "./icon.tsx";
import { Message } from "./message.tsx";
import { endedTaskIn, TaskCard } from "./task-card.tsx";
import { UserBubble } from "./user-message.tsx";

/** Messages that were sent but that the server has not confirmed. */
export function unconfirmedMessages({ outbox, messages, queue }: ChatState): ChatMessage[] {
  return outbox.flatMap((command) => {
    if ((command.type !== "send" && command.type !== "reply") || typeof command.message === "string") return [];
    const { id = "", parts } = command.message;
    const isConfirmed = [...messages.slice(-4), ...queue].some((known) => known.id === id);
    return isConfirmed ? [] : { id, role: "user" as const, parts };
  });
}

/** What follows the conversation so far: messages that wait, background work, and who is typing. */
export function LogEnd({ state }: { state: ChatState }): VNode {
  const { controller, strings } = useUi();
  const { may, mayRemove } = useOffers();
  const { queue, tasks, typing, mode = "agent", handover } = state;
  // Behind a run that waits, a conversation with a person goes on in the queue. Nothing there waits for the agent.
  const answered = mode === "agent" ? queue.findLastIndex(({ role }) => role === "assistant") : queue.length - 1;

  const draw = (message: ChatMessage, index: number) => {
    const isQueued = index < queue.length;
    if (index <= answered || endedTaskIn(message))
      return <Message key={message.id} message={message} isLast={false} version={0} versions={1} />;
    return (
      <div
        key={message.id}
        class={`message user waiting ${isQueued ? "queued" : "sending"}`}
        part="message user-message"
      >
        <UserBubble {...message} />
        <div class="actions">
          <span>{isQueued ? strings.queued : navigator.onLine ? strings.sending : strings.unsent}</span>
          {isQueued && mayRemove(message.id) && (
            <IconButton
              icon="close"
              label={strings.remove}
              onClick={() => controller.tryCommand({ type: "delete-message", messageId: message.id })}
            />
          )}
        </div>
      </div>
    );
  };

  return (
    <>
      {[...queue, ...unconfirmedMessages(state)].map(draw)}
      {typing && (
        <p class="thinking" part="typing">
          {withName(strings.typing, typing)}
        </p>
      )}
      {tasks?.map((task) => (
        <TaskCard key={task.id} task={task} />
      ))}
      {handover?.isMissed && !handover.hasContact && may("leave-contact") && <ContactForm />}
    </>
  );
}
