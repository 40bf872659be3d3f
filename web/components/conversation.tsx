import type { VNode } from "preact";
import type { ChatState } from "../../src/client/connection.ts";
import { useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import { Icon } from "./icon.tsx";
import { LogEnd, unconfirmedMessages } from "./log-end.tsx";
import { Message } from "./message.tsx";

function suggestionsOf({ messages, queue, outbox, mode = "agent" }: ChatState): string[] {
  const isAgentsTurn = queue.length + outbox.length === 0 && mode === "agent";
  const part = isAgentsTurn && messages.at(-1)?.parts.findLast(({ type }) => type === "data-suggestions");
  return part && "data" in part && Array.isArray(part.data) ? part.data.map(String) : [];
}

function PromptButtons({ texts, part }: { texts: string[]; part: string }): VNode | null {
  const { controller } = useUi();
  const send = (text: string) => {
    controller.focusLog();
    controller.send(text).catch(() => {});
  };
  if (!useOffers().may("send") || texts.length === 0) return null;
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

/** What a visitor's log holds. */
export function Conversation({ state }: { state: ChatState }): VNode {
  const { options, strings } = useUi();
  const { messages, branches } = state;
  const isEmpty = state.connection !== "connecting" && messages.length + unconfirmedMessages(state).length === 0;
  return (
    <>
      {isEmpty && (
        <div class="welcome" part="welcome">
          {options.logo ? (
            <img class="logo" src={options.logo} alt="" />
          ) : (
            <span class="emblem">
              <Icon name="spark" />
            </span>
          )}
          <p class="greeting">{options.greeting ?? strings.greeting}</p>
          <PromptButtons texts={options.starters ?? []} part="starter" />
        </div>
      )}
      {messages.map((message, index) => {
        const { index: version = 0, count: versions = 1 } = branches[message.id] ?? {};
        const isLast = index === messages.length - 1;
        return <Message key={message.id} message={message} isLast={isLast} version={version} versions={versions} />;
      })}
      <PromptButtons texts={suggestionsOf(state)} part="suggestion" />
      <LogEnd state={state} />
    </>
  );
}
