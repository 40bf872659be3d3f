import type { ComponentChildren } from "preact";
import { useLayoutEffect, useMemo, useState } from "preact/hooks";
import { newId } from "../../src/protocol/ids.ts";
import { useUi } from "../panel/context.ts";
import type { Controller } from "../panel/controller.ts";
import type { RenderedPart, Renderer } from "../widget.js";

interface Props {
  part: RenderedPart & { toolCallId?: string };
  /** The default card, shown if no renderer draws the part. */
  children: ComponentChildren;
}

/** Lets the host page draw a part, if it has a renderer under one of these names. */
export function CustomRenderer({ names, ...props }: Props & { names: string[] }): ComponentChildren {
  const { renderers } = useUi().controller.page;
  const render = renderers[names.find((name) => Object.hasOwn(renderers, name)) ?? ""];
  return render ? <Slotted {...props} render={render} /> : props.children;
}

/** The renderer's element lives outside the shadow root, so that page styles apply, and is shown through a slot. */
function Slotted({ part, render, children }: Props & { render: Renderer }): ComponentChildren {
  const { controller } = useUi<Controller>();
  const [usesDefault, setUsesDefault] = useState(false);
  const { element, lifetime } = useMemo(
    () => ({
      element: Object.assign(document.createElement("div"), { slot: newId("part") }),
      lifetime: new AbortController(),
    }),
    [render],
  );

  useLayoutEffect(() => {
    controller.host.root.host.append(element);
    return () => {
      lifetime.abort();
      element.remove();
    };
  }, [element]);

  useLayoutEffect(() => {
    const send = (text: string) => controller.send(text);
    const respond = (output: unknown) => {
      if (element.contains(document.activeElement)) controller.focusLog();
      return controller.command({ type: "tool-result", toolCallId: part.toolCallId ?? "", output: output ?? null });
    };
    let result: unknown = false;
    try {
      result = render(structuredClone(part), { element, signal: lifetime.signal, send, respond });
    } catch (error) {
      reportError(error);
    }
    const isNew =
      typeof result === "string" || (result instanceof Node && result !== element && result !== element.firstChild);
    if (isNew) element.replaceChildren(result as Node | string);
    setUsesDefault(result === false || result === null);
  }, [element, part]);

  return usesDefault ? children : <slot name={element.slot} />;
}
