import { render } from "preact";
import { App } from "../components/app.tsx";
import type { MountPanel } from "../loader/contract.ts";
import css from "../styles/index.css";
import { chatInAddress, isStandalone } from "./address.ts";
import { watchPage } from "./beside-page.ts";
import { type Ui, UiContext } from "./context.ts";
import { Controller } from "./controller.ts";
import { followViewport } from "./fit-page.ts";
import { languageOf, localeOf, stringsIn } from "./locale.ts";
import { normalizeOptions } from "./normalize-options.ts";
import { watchSelection } from "./page-context.ts";

const sheet = new CSSStyleSheet();
sheet.replaceSync(css);

export const mount: MountPanel = (page, host) => {
  const { root, options: givenOptions } = host;
  // A link to a shared chat.
  const shared = isStandalone(givenOptions()) && chatInAddress().share ? chatInAddress() : undefined;
  if (shared) host.options = () => ({ ...givenOptions(), ...shared });
  const wrapper = root.appendChild(document.createElement("div"));
  const lifetime = new AbortController();
  let ui: Ui;
  let animationFrame = 0;
  let opener: Element | null = null;

  const draw = () => {
    cancelAnimationFrame(animationFrame);
    animationFrame = 0;
    const app = (
      <UiContext.Provider value={ui}>
        <App />
      </UiContext.Provider>
    );
    render(lifetime.signal.aborted ? null : app, wrapper);
  };
  // Redraws are batched: at most one for each animation frame.
  const controller = new Controller(page, host, () => {
    animationFrame ||= requestAnimationFrame(draw);
  });

  function update(): void {
    if (lifetime.signal.aborted) return;
    const options = normalizeOptions(host.options());
    const language = languageOf(localeOf(options, root.host));
    const losesFocus = !host.isOpen && wrapper.contains(root.activeElement);
    ui = { controller, options, language, strings: { ...stringsIn(language, update), ...options.strings } };
    root.querySelector(".launcher")?.setAttribute("aria-label", ui.strings.open);
    controller.update();
    draw();
    if (losesFocus)
      (opener instanceof HTMLElement && opener.isConnected ? opener : root.querySelector("button"))?.focus();
  }

  wrapper.className = "reset";
  root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet];

  followViewport(wrapper, lifetime.signal);
  watchPage(host, lifetime.signal);
  watchSelection(root, lifetime.signal, (text) => {
    controller.selection = text;
    controller.redraw();
  });
  for (const type of ["online", "offline"]) addEventListener(type, controller.redraw, lifetime);
  const attributeObserver = new MutationObserver(update);
  attributeObserver.observe(root.host, { attributes: true });
  attributeObserver.observe(document.documentElement, { attributeFilter: ["lang", "dir"] });
  update();

  return {
    update,
    send: (text) => controller.send(String(text ?? "")),
    focus() {
      const { activeElement, body } = document;
      opener = activeElement === body || activeElement === root.host ? null : activeElement;
      // On a touch screen, focusing the text box would open the keyboard over the messages.
      root
        .querySelector<HTMLElement>(matchMedia("(pointer: coarse)").matches ? ".panel" : ".composer textarea")
        ?.focus();
    },
    destroy() {
      lifetime.abort();
      attributeObserver.disconnect();
      controller.close();
      draw();
      wrapper.remove();
      root.adoptedStyleSheets = root.adoptedStyleSheets.filter((other) => other !== sheet);
    },
  };
};
