import type { UIMessage } from "ai";
import { type ConnectionOptions, connectChat } from "./connection.ts";

/**
 * Keeps an AI SDK chat up to date while it is not streaming: with a staff reply, a reminder, another person's approval
 * or a background result. Returns a function that stops it.
 *
 * @example
 * useEffect(() => (status === "ready" ? watchChat({ url, chatId: id }, setMessages) : undefined), [id, status]);
 */
export function watchChat<MESSAGE extends UIMessage>(
  options: Omit<ConnectionOptions, "tools" | "actions" | "storage"> & { chatId: string },
  setMessages: (update: (messages: MESSAGE[]) => MESSAGE[]) => void,
): () => void {
  const connection = connectChat(options);
  let cursor = 0;
  connection.subscribe((state) => {
    if (state.connection !== "open" || state.cursor === cursor) return;
    cursor = state.cursor;
    const newest = [...state.messages, ...state.queue] as unknown as MESSAGE[];
    setMessages((own) => {
      const older = own.slice(
        0,
        Math.max(
          0,
          own.findIndex(({ id }) => id === newest[0]?.id),
        ),
      );
      const last = own.at(-1);
      // An answer that the app holds and has yet to send must not be lost.
      const holdsAnswers = state.status === "waiting" && last !== undefined && last.id === state.messages.at(-1)?.id;
      return [
        ...older,
        ...newest.map((message) =>
          holdsAnswers && message.id === last.id && message.parts.length === last.parts.length ? last : message,
        ),
      ];
    });
  });
  return () => connection.close();
}
