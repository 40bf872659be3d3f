import type { ClientOptions } from "perdure/client";
import { requestJson } from "../../src/client/api.ts";
import { adoptStyles, make } from "../dom.ts";
import { cleanUrl } from "../panel/page-context.ts";
import type { Strings } from "../panel/strings.ts";
import type { ReportedPage } from "../widget.js";
import css from "./account.css";

export { adoptGuest } from "../../src/client/adopt.ts";

interface Me {
  userKeys: ("model" | "github")[];
  secrets: string[];
  model?: string;
}

export async function reportPage(client: ClientOptions, page: ReportedPage = {}): Promise<void> {
  // biome-ignore lint/performance/useDomNodeTextContent: scripts and hidden text are not what the person has read.
  const visible = () => (document.querySelector("main") ?? document.body).innerText;
  const { url = location.href, title = document.title, text = visible() } = page;
  const body = {
    url: cleanUrl(new URL(url, location.href).href),
    title: title.slice(0, 300),
    text: text.slice(0, 50_000),
  };
  await requestJson(client, "/api/me/viewed", { body });
}

/** Draws the user's memories, and a form for each key that the site accepts. A saved key is never read back. */
export async function drawAccount(
  container: HTMLElement,
  clientOptions: ClientOptions,
  strings: Strings,
  setError: (error?: Error) => void,
): Promise<void> {
  const client = { ...clientOptions, retryMs: 0 };

  const [me, { memories }] = await Promise.all([
    requestJson<Me>(client, "/api/me"),
    requestJson<{ memories: { id: string; text: string }[] }>(client, "/api/me/memories"),
  ]);
  const change = (method: string, path: string, body?: object) => {
    setError();
    container.focus();
    requestJson(client, `/api/me${path}`, { method, body })
      .then(() => drawAccount(container, clientOptions, strings, setError))
      .catch(setError);
  };
  const button = (text: string, subject: string, onclick?: () => void) =>
    make(
      "button",
      { className: "button", type: onclick ? "button" : "submit", ariaLabel: `${text}: ${subject}`, onclick },
      text,
    );
  const field = (label: string, properties: object, save: (value: string) => void, ...more: Node[]) => {
    const input = make("input", { autocomplete: "off", ...properties });
    const onsubmit = (event: Event) => {
      event.preventDefault();
      save(input.value.trim());
    };
    return make("form", { onsubmit }, make("label", {}, label, input), button(strings.save, label), ...more);
  };

  const forms = me.userKeys.flatMap((name) => {
    const [label, path, isSaved] = [strings[`${name}Key`], `/secrets/${name}`, me.secrets.includes(name)];
    const removal = isSaved ? [button(strings.remove, label, () => change("DELETE", path))] : [];
    const key = field(
      label,
      { type: "password", required: true, minLength: 8, placeholder: isSaved ? strings.keySaved : "" },
      (value) => change("PUT", path, { value }),
      ...removal,
    );
    return name === "model" && isSaved
      ? [
          key,
          field(strings.modelName, { value: me.model ?? "" }, (model) => change("PATCH", "", { model: model || null })),
        ]
      : key;
  });
  const items = memories.map(({ id, text }) =>
    make(
      "li",
      {},
      make("bdi", {}, text),
      button(strings.forget, text, () => change("DELETE", `/memories/${id}`)),
    ),
  );
  adoptStyles(container, css);
  container.tabIndex = -1;
  container.replaceChildren(
    ...forms,
    make("p", { className: "label" }, strings.memories),
    items.length > 0 ? make("ul", {}, ...items) : make("p", {}, strings.noMemories),
  );
}
