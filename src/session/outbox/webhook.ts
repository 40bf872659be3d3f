import { convertBase64ToUint8Array, convertUint8ArrayToBase64 } from "@ai-sdk/provider-utils";
import { misconfigured } from "../../agent/define/check-options.ts";
import { readSetting } from "../../models/read-settings.ts";
import type { Settings } from "../../models/settings.ts";
import type { ServerEvent } from "./server-event.ts";

/** Throws if a setting is wrong. Events then stay in the outbox until it is corrected: none is sent unsigned. */
export function readWebhookSettings(env: Settings): { url: URL; key: Uint8Array } {
  const url = URL.parse(readSetting(env.WEBHOOK_URL) ?? "");
  if (!url || !/^https?:$/.test(url.protocol)) throw misconfigured("WEBHOOK_URL must be an http(s) URL.");
  const base64 = readSetting(env.WEBHOOK_SECRET)?.replace(/^whsec_/, "") ?? "";
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(base64) || base64.replace(/=/g, "").length % 4 === 1)
    throw misconfigured(
      'WEBHOOK_URL needs WEBHOOK_SECRET: "whsec_" and a random key in base64, as from `openssl rand -base64 32`.',
    );
  return { url, key: convertBase64ToUint8Array(base64.replace(/=/g, "")) };
}

/** Posts one event by the Standard Webhooks scheme. Any answer but a 2xx is a failure. */
export async function postWebhook(env: Settings, event: ServerEvent, signal: AbortSignal): Promise<void> {
  const { url, key } = readWebhookSettings(env);
  const body = JSON.stringify(event);
  // The time of this attempt, not of the event: receivers refuse an old one as a replay.
  const timestamp = String(Math.floor(Date.now() / 1000));
  const hmacKey = await crypto.subtle.importKey("raw", key, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  const signature = await crypto.subtle.sign(
    "HMAC",
    hmacKey,
    new TextEncoder().encode(`${event.id}.${timestamp}.${body}`),
  );
  const headers = {
    "content-type": "application/json",
    "webhook-id": event.id,
    "webhook-timestamp": timestamp,
    "webhook-signature": `v1,${convertUint8ArrayToBase64(new Uint8Array(signature))}`,
  };
  const response = await fetch(url.href, { method: "POST", headers, body, signal, redirect: "manual" });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`WEBHOOK_URL answered with HTTP ${response.status}.`);
}
