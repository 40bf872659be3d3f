import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { type Ui, useUi } from "../panel/context.ts";
import { Icon, IconButton } from "./icon.tsx";
import { VoiceButton } from "./voice-button.tsx";

function attachAll({ controller, strings }: Ui, files: Iterable<File>): void {
  controller.report(undefined);
  for (const file of files)
    controller.draft.attach(file, strings).then(controller.changed, (error) => controller.report(error));
}

/** Handlers that make an element take dropped files. */
export function useFileDrop(): { isOver: boolean; handlers: Record<string, (event: DragEvent) => void> } {
  const ui = useUi();
  const [isOver, setOver] = useState(false);
  const handle = (event: DragEvent) => {
    if (ui.options.attachments === false || !event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    setOver(event.type === "dragover");
    if (event.type === "drop") attachAll(ui, event.dataTransfer.files);
  };
  return { isOver, handlers: { onDragOver: handle, onDragLeave: handle, onDrop: handle } };
}

export function isSubmitKey(event: KeyboardEvent): boolean {
  return event.key === "Enter" && !event.shiftKey && !event.isComposing;
}

/** A text box that is as tall as its text. A hidden twin gives the height, so nothing needs measuring. */
export function GrowingBox({ text, children }: { text: string; children: VNode }): VNode {
  return (
    <div class="growing" data-text={`${text.slice(0, 3000)} `}>
      {children}
    </div>
  );
}

export function Composer({ hasVoice }: { hasVoice?: boolean }): VNode {
  const ui = useUi();
  const { controller, options, strings } = ui;
  const { draft, selection } = controller;
  const box = useRef<HTMLTextAreaElement>(null);
  const picker = useRef<HTMLInputElement>(null);
  const state = controller.connection?.state;
  const isWriting = /running|waiting/.test(state?.messages.at(-1)?.metadata?.status ?? "");

  // Set by hand, and only on a difference: writing the value breaks off a composition.
  useLayoutEffect(() => {
    if (box.current && box.current.value !== draft.text) box.current.value = draft.text;
  });

  const change = (work: () => void) => {
    work();
    controller.changed();
    box.current?.focus();
  };
  const submit = (event: Event) => {
    event.preventDefault();
    if (!draft.isReady || !box.current) return;
    box.current.value = "";
    change(() => controller.send().catch(() => {}));
  };
  const onInput = () => {
    controller.draft.text = box.current?.value ?? "";
    controller.changed();
  };
  const onPaste = (event: ClipboardEvent) => {
    const data = event.clipboardData;
    // A spreadsheet copies a picture of its cells along with their text, and the text is what is meant.
    if (
      options.attachments === false ||
      !data?.files.length ||
      (data.types.includes("text/html") && data.getData("text/plain"))
    )
      return;
    event.preventDefault();
    attachAll(ui, data.files);
  };
  const onPick = () => {
    attachAll(ui, [...(picker.current?.files ?? [])]);
    if (picker.current) picker.current.value = "";
  };
  const chip = (icon: VNode, name: string, text: string, remove: () => void) => (
    <span class="chip">
      {icon}
      <bdi>{text}</bdi>
      <IconButton icon="close" label={`${strings.remove}: ${name}`} onClick={() => change(remove)} />
    </span>
  );

  return (
    <div class="composer" part="composer">
      <div class="chips">
        {selection &&
          options.pageContext !== false &&
          chip(<Icon name="quote" />, strings.selection, selection.slice(0, 80), () =>
            Object.assign(controller, { selection: "" }),
          )}
        {draft.files.map((file) => {
          const name = file.filename || strings.file;
          return chip(
            file.mediaType.startsWith("image/") ? <img src={file.url} alt="" /> : <Icon name="file" />,
            name,
            name,
            () => Object.assign(draft, { files: draft.files.filter((other) => other !== file) }),
          );
        })}
      </div>
      <div class="row">
        {options.attachments !== false && (
          <IconButton icon="clip" label={strings.attach} onClick={() => picker.current?.click()} />
        )}
        <input ref={picker} type="file" multiple hidden onChange={onPick} />
        <GrowingBox text={draft.text}>
          <textarea
            ref={box}
            part="input"
            rows={1}
            dir={draft.text ? "auto" : undefined}
            enterkeyhint="send"
            aria-label={strings.message}
            placeholder={strings.placeholder}
            onInput={onInput}
            onPaste={onPaste}
            onKeyDown={(event) => isSubmitKey(event) && submit(event)}
          />
        </GrowingBox>
        {hasVoice && <VoiceButton />}
        {isWriting && (
          <IconButton
            icon="stop"
            class="stop"
            part="stop"
            label={strings.stop}
            onClick={() => change(() => controller.try({ type: "stop" }))}
          />
        )}
        <IconButton
          icon="up"
          class={draft.isReady ? "send" : "send idle"}
          part="send"
          label={strings.send}
          onClick={submit}
        />
      </div>
    </div>
  );
}
