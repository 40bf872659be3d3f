import type { ChatMessage, ChatState } from "perdure/client";
import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { useUi } from "../panel/context.ts";
import { Icon, IconButton } from "./icon.tsx";
import { Message } from "./message.tsx";
import { useScroll } from "./use-scroll.ts";
import { UserBubble } from "./user-message.tsx";

/** Messages that have left the composer and that the server has not confirmed. */
function unconfirmed({ outbox, messages, queue }: ChatState): ChatMessage[] {
  return outbox.flatMap((command) => {
    if (command.type !== "send" || typeof command.message === "string") return [];
    const { id = "", parts } = command.message;
    return [...messages.slice(-4), ...queue].some((known) => known.id === id)
      ? []
      : { id, role: "user" as const, parts };
  });
}

function suggestionsOf({ messages, queue, outbox }: ChatState): string[] {
  const part =
    queue.length + outbox.length === 0 && messages.at(-1)?.parts.findLast(({ type }) => type === "data-suggestions");
  return part && "data" in part && Array.isArray(part.data) ? part.data.map(String) : [];
}

function Prompts({ texts, part }: { texts: string[]; part: string }): VNode | null {
  const { controller } = useUi();
  const send = (text: string) => {
    // The button is about to go, and focus would go with it.
    controller.frame.root.querySelector<HTMLElement>(".log")?.focus();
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
  const { connection, sends } = controller;
  const state = connection?.state;
  const isLoading = useRef(false);
  const loadOlder = async () => {
    if (isLoading.current) return;
    isLoading.current = true;
    await connection?.loadOlder().catch((error) => controller.report(error));
    isLoading.current = false;
  };
  const { viewport, isAway, onScroll, toEnd } = useScroll(state?.messages[0]?.id, loadOlder);
  useLayoutEffect(toEnd, [sends]);

  const { messages = [], queue = [], branches = {}, status } = state ?? {};
  const pending = state ? unconfirmed(state) : [];
  const isEmpty = state && state.connection !== "connecting" && messages.length + pending.length === 0;
  const view = { role: "log", "aria-live": "off", "aria-label": strings.conversation, tabIndex: 0, onScroll } as const;

  return (
    <div class="log-frame">
      <div ref={viewport} class={status === "running" ? "log busy" : "log"} part="log" {...view}>
        <div class="thread">
          {isEmpty && (
            <div class="welcome" part="welcome">
              <span class="emblem">
                <Icon name="spark" />
              </span>
              <p class="greeting">{options.greeting ?? strings.greeting}</p>
              <Prompts texts={options.starters ?? []} part="starter" />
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
          {state && <Prompts texts={suggestionsOf(state)} part="suggestion" />}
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
                    onClick={() => controller.try({ type: "delete-message", messageId: message.id })}
                  />
                )}
              </div>
            </div>
          ))}
        </div>
      </div>
      {isAway && <IconButton icon="down" class="latest" label={strings.latest} onClick={toEnd} />}
    </div>
  );
}
