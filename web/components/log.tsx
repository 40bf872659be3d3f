import type { ChatMessage, ChatState } from "perdure/client";
import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { useUi } from "../panel/context.ts";
import { Icon, IconButton } from "./icon.tsx";
import { Message } from "./message.tsx";
import { useAutoScroll } from "./use-auto-scroll.ts";
import { UserBubble } from "./user-message.tsx";

/** Messages that were sent but that the server has not confirmed. */
function unconfirmedMessages({ outbox, messages, queue }: ChatState): ChatMessage[] {
  return outbox.flatMap((command) => {
    if (command.type !== "send" || typeof command.message === "string") return [];
    const { id = "", parts } = command.message;
    const isConfirmed = [...messages.slice(-4), ...queue].some((known) => known.id === id);
    return isConfirmed ? [] : { id, role: "user" as const, parts };
  });
}

function suggestionsOf({ messages, queue, outbox }: ChatState): string[] {
  const part =
    queue.length + outbox.length === 0 && messages.at(-1)?.parts.findLast(({ type }) => type === "data-suggestions");
  return part && "data" in part && Array.isArray(part.data) ? part.data.map(String) : [];
}

function PromptButtons({ texts, part }: { texts: string[]; part: string }): VNode | null {
  const { controller } = useUi();
  const send = (text: string) => {
    // The button is about to be removed, which would lose the focus.
    controller.host.root.querySelector<HTMLElement>(".log")?.focus();
    controller.send(text).catch(() => {});
  };
  if (texts.length === 0) return null;
  return (
    <div class={`prompts ${part}s`}>
      {texts.map((text) => (
        <button key={text} type="button" class="prompt" part={part} dir="auto" onClick={() => send(text)}>
          {text}
        </button>
      ))}
    </div>
  );
}

export function Log(): VNode {
  const { controller, options, strings } = useUi();
  const { connection, sendCount } = controller;
  const state = connection?.state;
  const isLoading = useRef(false);
  const loadOlder = async () => {
    if (isLoading.current) return;
    isLoading.current = true;
    await connection?.loadOlder().catch((error) => controller.setError(error));
    isLoading.current = false;
  };
  const { viewport, isScrolledUp, onScroll, scrollToEnd } = useAutoScroll(state?.messages[0]?.id, loadOlder);
  useLayoutEffect(scrollToEnd, [sendCount]);

  const { messages = [], queue = [], branches = {} } = state ?? {};
  const pending = state ? unconfirmedMessages(state) : [];
  const isEmpty = state && state.connection !== "connecting" && messages.length + pending.length === 0;
  const aria = { role: "log", "aria-live": "off", "aria-label": strings.conversation, tabIndex: 0 } as const;

  return (
    <div class="log-frame">
      <div ref={viewport} class="log" part="log" onScroll={onScroll} {...aria}>
        <div class="thread">
          {isEmpty && (
            <div class="welcome" part="welcome">
              <span class="emblem">
                <Icon name="spark" />
              </span>
              <p class="greeting">{options.greeting ?? strings.greeting}</p>
              <PromptButtons texts={options.starters ?? []} part="starter" />
            </div>
          )}
          {state?.hasMore && (
            <button type="button" class="button older" onClick={loadOlder}>
              {strings.older}
            </button>
          )}
          {messages.map((message, index) => {
            const { index: version = 0, count: versions = 1 } = branches[message.id] ?? {};
            return (
              <Message
                key={message.id}
                message={message}
                isLast={index === messages.length - 1}
                version={version}
                versions={versions}
              />
            );
          })}
          {state && <PromptButtons texts={suggestionsOf(state)} part="suggestion" />}
          {[...queue, ...pending].map((message) => (
            <div
              key={message.id}
              class={`message user waiting ${queue.includes(message) ? "queued" : "sending"}`}
              part="message user-message"
            >
              <UserBubble {...message} />
              <div class="actions">
                <span>
                  {queue.includes(message) ? strings.queued : navigator.onLine ? strings.sending : strings.unsent}
                </span>
                {queue.includes(message) && (
                  <IconButton
                    icon="close"
                    label={strings.remove}
                    onClick={() => controller.tryCommand({ type: "delete-message", messageId: message.id })}
                  />
                )}
              </div>
            </div>
          ))}
        </div>
      </div>
      {isScrolledUp && <IconButton icon="down" class="latest" label={strings.latest} onClick={scrollToEnd} />}
    </div>
  );
}
