import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { type ChatMessage, textOf } from "../../src/protocol/messages.ts";
import { useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import { Attachment } from "./attachment.tsx";
import { AutoGrow, sendsText } from "./composer.tsx";
import { IconButton } from "./icon.tsx";
import type { MessageProps } from "./message.tsx";
import { CopyButton, useReplacingCommand, VersionSwitcher } from "./message-actions.tsx";

export function UserBubble({ parts, metadata }: Pick<ChatMessage, "parts" | "metadata">): VNode {
  const { strings, options } = useUi();
  // A message with no author was written before the chat was shared, so it is the owner's.
  const name = metadata?.author?.name ?? (options.share && metadata && strings.owner);
  const text = textOf({ parts });
  return (
    <>
      <span class={name ? "author" : "sr-only"} part="author" dir="auto">
        {name || `${strings.you}: `}
      </span>
      {parts.map((part) => part.type === "file" && <Attachment key={part.url} file={part} />)}
      {text && (
        <p class="bubble" part="bubble" dir="auto">
          {text}
        </p>
      )}
    </>
  );
}

export function UserMessage(props: MessageProps): VNode {
  const { message } = props;
  const { strings } = useUi();
  const command = useReplacingCommand();
  const { mayEdit } = useOffers();
  const [edited, setEdited] = useState<string>();
  const element = useRef<HTMLDivElement>(null);
  const wasEditing = useRef(false);
  const isEditing = edited !== undefined;
  const files = message.parts.filter((part) => part.type === "file");

  useLayoutEffect(() => {
    if (isEditing || wasEditing.current) element.current?.querySelector<HTMLElement>("textarea, .edit")?.focus();
    wasEditing.current = isEditing;
  }, [isEditing]);

  const save = () => {
    const text = element.current?.querySelector("textarea")?.value ?? "";
    if (!text.trim() && files.length === 0) return;
    wasEditing.current = false;
    setEdited(undefined);
    command({ type: "edit", messageId: message.id, message: { parts: [...files, { type: "text", text }] } });
  };
  const onKeyDown = (event: KeyboardEvent) => {
    if (sendsText(event)) save();
    else if (event.key === "Escape" && !event.isComposing) setEdited(undefined);
    else return;
    event.preventDefault();
  };

  return (
    <div ref={element} class="message user" part="message user-message">
      {isEditing ? (
        <div class="editor">
          <AutoGrow text={edited}>
            <textarea
              rows={1}
              dir="auto"
              aria-label={strings.edit}
              value={edited}
              onInput={(event) => setEdited(event.currentTarget.value)}
              onKeyDown={onKeyDown}
            />
          </AutoGrow>
          <div class="buttons">
            <button type="button" class="button" onClick={() => setEdited(undefined)}>
              {strings.cancel}
            </button>
            <button type="button" class="button primary" onClick={save}>
              {strings.save}
            </button>
          </div>
        </div>
      ) : (
        <>
          <UserBubble {...message} />
          <div class="actions" part="actions">
            <CopyButton text={() => textOf(message)} />
            {mayEdit(message.id) && (
              <IconButton icon="edit" class="edit" label={strings.edit} onClick={() => setEdited(textOf(message))} />
            )}
            <VersionSwitcher {...props} />
          </div>
        </>
      )}
    </div>
  );
}
