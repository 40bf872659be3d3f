const typingEvents = ["keydown", "keypress", "keyup", "beforeinput", "input", "paste"];

/**
 * Hides typing from the page's shortcut handlers, which cannot tell that a shadow root's text box has focus.
 * The real event is stopped at the window, and a copy is dispatched that stays inside the shadow root.
 */
export function isolateTyping(signal: AbortSignal): void {
  const intercept = (event: Event) => {
    const target = event.composedPath()[0] as Node;
    if (!(target.getRootNode?.() as ShadowRoot)?.host?.localName.startsWith("perdure-")) return;
    event.stopImmediatePropagation();
    const { key, keyCode, isComposing, shiftKey, clipboardData } = event as KeyboardEvent & ClipboardEvent;
    // Safari ends an IME composition before its Enter key arrives, and marks that Enter only by key code 229.
    const fields = { key, shiftKey, clipboardData, isComposing: isComposing || keyCode === 229 };
    const copy = Object.assign(new Event(event.type, { bubbles: true, cancelable: true }), fields);
    if (!target.dispatchEvent(copy)) event.preventDefault();
  };
  for (const type of typingEvents) addEventListener(type, intercept, { capture: true, signal });
}
