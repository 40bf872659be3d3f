import type { Plugin } from "../../http/plugin.ts";
import { readSetting } from "../../models/read-settings.ts";
import type { Env } from "../../models/settings.ts";
import type { ServerEvent, Subscriber } from "../../session/outbox/server-event.ts";
import { postWebhook } from "./webhook.ts";

/** Gets each server event at least once, in each chat's order. If it throws, it gets the same event again. */
export type OnEvent = (event: ServerEvent, context: { env: Env }) => unknown;

/** Sends the outbox's events to `onEvent` and to the webhook, each at its own pace. */
export function serverEvents(onEvent?: OnEvent): Plugin {
  return {
    subscribers(env) {
      const subscribers: Subscriber[] = [];
      if (onEvent)
        subscribers.push({ name: "onEvent", deliver: async (event) => void (await onEvent(event, { env })) });
      if (readSetting(env.WEBHOOK_URL))
        subscribers.push({ name: "webhook", deliver: (event, signal) => postWebhook(env, event, signal) });
      return subscribers;
    },
  };
}
