import type { ComponentChildren } from "preact";
import { useLayoutEffect, useMemo, useState } from "preact/hooks";
import { newId } from "../../src/protocol/ids.ts";
import { useUi } from "../panel/context.ts";
import type { RenderedPart, Renderer } from "../widget.js";

interface Props {
  part: RenderedPart & { toolCallId?: string };
  /** The usual card. */
  children: ComponentChildren;
}

/** Lets the host page draw a part, if it has a renderer under one of these names. */
export function Rendered({ names, ...props }: Props & { names: string[] }): ComponentChildren {
  const { renderers } = useUi().controller.page;
  const render = renderers[names.find((name) => Object.hasOwn(renderers, name)) ?? ""];
  return render ? <Slotted {...props} render={render} /> : props.children;
}

/** The host's DOM stays outside the shadow root, where its styles reach it, and shows through a slot. */
function Slotted({ part, render, children }: Props & { render: Renderer }): ComponentChildren {
  const { controller } = useUi();
  const [isDeclined, setDeclined] = useState(false);
  const { element, life } = useMemo(
    () => ({
      element: Object.assign(document.createElement("div"), { slot: newId("part") }),
      life: new AbortController(),
    }),
    [render],
  );

  useLayoutEffect(() => {
    controller.frame.root.host.append(element);
    return () => {
      life.abort();
      element.remove();
    };
  }, [element]);

  useLayoutEffect(() => {
    const send = (text: string) => controller.send(text);
    const respond = (output: unknown) => {
      // The control that has focus is about to go.
      if (element.contains(document.activeElement)) controller.frame.root.querySelector<HTMLElement>(".log")?.focus();
      return controller.command({ type: "tool-result", toolCallId: part.toolCallId ?? "", output: output ?? null });
    };
    let drawn: unknown = false;
    try {
      drawn = render(structuredClone(part), { element, signal: life.signal, send, respond });
    } catch (error) {
      reportError(error);
    }
    const isNew =
      typeof drawn === "string" || (drawn instanceof Node && drawn !== element && drawn !== element.firstChild);
    if (isNew) element.replaceChildren(drawn as Node | string);
    setDeclined(drawn === false || drawn === null);
  }, [element, part]);

  return isDeclined ? children : <slot name={element.slot} />;
}
