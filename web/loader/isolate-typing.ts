const types = ["keydown", "keypress", "keyup", "beforeinput", "input", "paste"];

/**
 * Keeps typing in the widget from the page's handlers, which cannot see that it goes into a text box in a shadow root.
 * The real event is stopped at the window, and a copy that never leaves the widget takes its place.
 */
export function isolateTyping(signal: AbortSignal): void {
  const intercept = (event: Event) => {
    const target = event.composedPath()[0] as Node;
    if (!(target.getRootNode?.() as ShadowRoot)?.host?.localName.startsWith("perdure-")) return;
    event.stopImmediatePropagation();
    const { key, keyCode, isComposing, shiftKey, clipboardData } = event as KeyboardEvent & ClipboardEvent;
    // Safari ends a composition before its Enter arrives, and marks that only by the key code.
    const fields = { key, shiftKey, clipboardData, isComposing: isComposing || keyCode === 229 };
    const copy = Object.assign(new Event(event.type, { bubbles: true, cancelable: true }), fields);
    if (!target.dispatchEvent(copy)) event.preventDefault();
  };
  for (const type of types) addEventListener(type, intercept, { capture: true, signal });
}
