import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { type Ui, useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import { Icon, IconButton } from "./icon.tsx";

function attachAll({ controller, strings }: Ui, files: Iterable<File>): void {
  controller.setError(undefined);
  for (const file of files)
    controller.draft.attach(file, strings).then(controller.redraw, (error) => controller.setError(error));
}

/** Event handlers that let an element accept dropped files. */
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

/** A phone's keyboard has no Shift+Return, so there Return is a new line. */
export function sendsText(event: KeyboardEvent): boolean {
  return isSubmitKey(event) && !matchMedia("(pointer: coarse)").matches;
}

/** Makes a textarea as tall as its text. A hidden copy of the text sets the height, so nothing is measured. */
export function AutoGrow({ text, children }: { text: string; children: VNode }): VNode {
  return (
    <div class="auto-grow" data-text={`${text.slice(0, 3000)} `}>
      {children}
    </div>
  );
}

/** `children` are more buttons, beside the one that sends. */
export function Composer({ children }: { children?: ComponentChildren }): VNode {
  const ui = useUi();
  const { controller, options, strings } = ui;
  const { draft, selection } = controller;
  const textarea = useRef<HTMLTextAreaElement>(null);
  const fileInput = useRef<HTMLInputElement>(null);
  const state = controller.connection?.state;
  const canStop = useOffers().may("stop") && /running|waiting/.test(state?.messages.at(-1)?.metadata?.status ?? "");

  // The textarea is uncontrolled, and written only when it differs: setting `value` cancels an IME composition.
  useLayoutEffect(() => {
    if (textarea.current && textarea.current.value !== draft.text) textarea.current.value = draft.text;
  });

  const updateAndFocus = (update: () => void) => {
    update();
    controller.redraw();
    textarea.current?.focus();
  };
  const submit = (event: Event) => {
    event.preventDefault();
    if (!draft.isReady || !textarea.current) return;
    textarea.current.value = "";
    updateAndFocus(() => controller.send().catch(() => {}));
  };
  const onInput = () => {
    controller.draft.text = textarea.current?.value ?? "";
    controller.redraw();
  };
  const onPaste = (event: ClipboardEvent) => {
    const data = event.clipboardData;
    // Spreadsheets copy an image of the cells along with their text. The user wants the text.
    const hasRichText = data?.types.includes("text/html") && data.getData("text/plain");
    if (options.attachments === false || !data?.files.length || hasRichText) return;
    event.preventDefault();
    attachAll(ui, data.files);
  };
  const onPick = () => {
    attachAll(ui, [...(fileInput.current?.files ?? [])]);
    if (fileInput.current) fileInput.current.value = "";
  };
  const chip = (icon: VNode, name: string, text: string, remove: () => void) => (
    <span class="chip">
      {icon}
      <bdi>{text}</bdi>
      <IconButton icon="close" label={`${strings.remove}: ${name}`} onClick={() => updateAndFocus(remove)} />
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
          <IconButton icon="clip" label={strings.attach} onClick={() => fileInput.current?.click()} />
        )}
        <input ref={fileInput} type="file" multiple hidden onChange={onPick} />
        <AutoGrow text={draft.text}>
          <textarea
            ref={textarea}
            part="input"
            rows={1}
            dir={draft.text ? "auto" : undefined}
            aria-label={strings.message}
            placeholder={strings.placeholder}
            onInput={onInput}
            onPaste={onPaste}
            onKeyDown={(event) => sendsText(event) && submit(event)}
          />
        </AutoGrow>
        {children}
        {canStop && (
          <IconButton
            icon="stop"
            class="stop"
            part="stop"
            label={strings.stop}
            onClick={() => updateAndFocus(() => controller.tryCommand({ type: "stop" }))}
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
