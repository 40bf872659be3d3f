import type { ChatMessage } from "perdure/client";
import type { ComponentClass } from "preact";
import { memo } from "./memo.ts";
import { Reply } from "./reply.tsx";
import { endedTaskIn, TaskCard } from "./task-card.tsx";
import { UserMessage } from "./user-message.tsx";

export interface MessageProps {
  message: ChatMessage;
  isLast: boolean;
  version: number;
  versions: number;
}

/** Unchanged messages keep their identity, so a streamed delta redraws only the last message. */
export const Message: ComponentClass<MessageProps> = memo((props) => {
  const task = endedTaskIn(props.message);
  if (task) return <TaskCard task={task} />;
  return props.message.role === "user" ? <UserMessage {...props} /> : <Reply {...props} />;
});
