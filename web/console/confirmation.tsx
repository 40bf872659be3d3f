import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Icon } from "../components/icon.tsx";
import { ErrorNotice } from "./states.tsx";

interface Props {
  heading: string;
  action: string;
  isDestructive?: boolean;
  onConfirm(): Promise<unknown>;
  onClose(): void;
  children: ComponentChildren;
}

/** A modal question. It stays open, with the error, if the action fails. */
export function Confirmation({ heading, action, isDestructive, onConfirm, onClose, children }: Props): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const [state, setState] = useState<{ isBusy?: boolean; error?: Error }>({});
  const close = () => dialog.current?.close();
  const confirm = () => {
    if (state.isBusy) return;
    setState({ isBusy: true });
    onConfirm().then(close, (error) => setState({ error }));
  };
  useLayoutEffect(() => dialog.current?.showModal(), []);

  return (
    <dialog ref={dialog} aria-label={heading} onClose={onClose}>
      <h2>{heading}</h2>
      <p>{children}</p>
      {state.error && <ErrorNotice message={state.error.message} />}
      <div class="buttons">
        <button type="button" class="button" onClick={close}>
          Cancel
        </button>
        <button type="button" class={isDestructive ? "button danger" : "button primary"} onClick={confirm}>
          {state.isBusy && <Icon name="busy" />}
          {action}
        </button>
      </div>
    </dialog>
  );
}
