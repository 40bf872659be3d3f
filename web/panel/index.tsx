import { render } from "preact";
import { App } from "../components/app.tsx";
import type { Mount } from "../loader/contract.ts";
import css from "../styles/index.css";
import { checkOptions } from "./check-options.ts";
import { type Ui, UiContext } from "./context.ts";
import { Controller } from "./controller.ts";
import { followViewport } from "./fit-page.ts";
import { watchSelection } from "./page-context.ts";
import { english } from "./strings.ts";

const sheet = new CSSStyleSheet();
sheet.replaceSync(css);

export const mount: Mount = (page, frame) => {
  const { root } = frame;
  const container = root.appendChild(document.createElement("div"));
  const life = new AbortController();
  let ui: Ui;
  let request = 0;
  let opener: Element | null = null;

  const draw = () => {
    cancelAnimationFrame(request);
    request = 0;
    const app = (
      <UiContext.Provider value={ui}>
        <App />
      </UiContext.Provider>
    );
    render(life.signal.aborted ? null : app, container);
  };
  // However many events arrive, the DOM changes once a frame.
  const controller = new Controller(page, frame, () => {
    request ||= requestAnimationFrame(draw);
  });

  function update(): void {
    const options = checkOptions(frame.options());
    const losesFocus = !frame.isOpen && container.contains(root.activeElement);
    ui = { controller, options, strings: { ...english, ...options.strings } };
    controller.update();
    draw();
    if (losesFocus)
      (opener instanceof HTMLElement && opener.isConnected ? opener : root.querySelector("button"))?.focus();
  }

  container.className = "reset";
  root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet];

  followViewport(container, life.signal);
  watchSelection(root, life.signal, (text) => {
    controller.selection = text;
    controller.changed();
  });
  for (const type of ["online", "offline"]) addEventListener(type, controller.changed, life);
  const attributes = new MutationObserver(update);
  attributes.observe(root.host, { attributes: true });
  update();

  return {
    update,
    send: (text) => controller.send(String(text ?? "")),
    focus() {
      const { activeElement, body } = document;
      opener = activeElement === body || activeElement === root.host ? null : activeElement;
      // On a touch screen, focus in the text box would raise the keyboard over what there is to read.
      root
        .querySelector<HTMLElement>(matchMedia("(pointer: coarse)").matches ? ".panel" : ".composer textarea")
        ?.focus();
    },
    destroy() {
      life.abort();
      attributes.disconnect();
      controller.close();
      draw();
      container.remove();
      root.adoptedStyleSheets = root.adoptedStyleSheets.filter((other) => other !== sheet);
    },
  };
};
