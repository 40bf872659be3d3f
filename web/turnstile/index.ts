import { baseUrl, type ClientOptions, requestJson } from "../../src/client/api.ts";

interface Turnstile {
  render(element: HTMLElement, options: object): string;
  remove(id: string): void;
}

const scriptUrl = "https://challenges.cloudflare.com/turnstile/v0/api.js?render=explicit";
const loaded = () => (window as { turnstile?: Turnstile }).turnstile;

async function loadTurnstile(): Promise<Turnstile> {
  if (loaded()) return loaded() as Turnstile;
  const script = document.head.appendChild(Object.assign(document.createElement("script"), { src: scriptUrl }));
  await new Promise((resolve) => Object.assign(script, { onload: resolve, onerror: resolve }));
  return loaded() ?? Promise.reject(new Error("Turnstile could not be loaded."));
}

/** Has the guest pass Turnstile. It shows in the panel's slot "challenge", and only if it needs a click. */
export async function passChallenge(client: ClientOptions, host: Element): Promise<void> {
  const [turnstile, { turnstileSiteKey: sitekey }] = await Promise.all([
    loadTurnstile(),
    fetch(`${baseUrl(client)}/health`).then((response) => response.json()),
  ]);
  const element = host.appendChild(Object.assign(document.createElement("div"), { slot: "challenge" }));
  let id = "";
  try {
    const token = await new Promise((callback, reject) => {
      const fail = (code?: string) => reject(new Error(`Turnstile failed: ${code ?? "it timed out"}.`));
      const options = { sitekey, callback, appearance: "interaction-only", size: "flexible" };
      id = turnstile.render(element, { ...options, "error-callback": fail, "timeout-callback": fail });
    });
    await requestJson(client, "/api/turnstile", { body: { token } });
  } finally {
    if (id) turnstile.remove(id);
    element.remove();
  }
}
