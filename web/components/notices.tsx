import type { ComponentChildren, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { baseUrl } from "../../src/client/api.ts";
import { errorText, useUi } from "../panel/context.ts";
import { Icon, IconButton } from "./icon.tsx";

export interface Health {
  notice?: string;
  voice?: boolean;
}

/** Asks /health whether the agent uses the offline model, and whether it supports voice calls. */
export function useHealth(): Health {
  const { controller, options } = useUi();
  const { url, agent = "" } = options;
  const isConnected = controller.connection?.state.connection === "open";
  const [health, setHealth] = useState<Health>({});
  useEffect(() => {
    if (!isConnected) return;
    fetch(`${baseUrl({ url })}/health?agent=${encodeURIComponent(agent)}`)
      .then((response) => response.json())
      .then(setHealth, () => {});
  }, [url, agent, isConnected]);
  return health;
}

/** Notices above the composer: a lost connection, an error, or that the offline model is in use. */
export function Notices({
  isOfflineModel,
  children,
}: {
  isOfflineModel?: boolean;
  children?: ComponentChildren;
}): VNode {
  const ui = useUi();
  const { controller, strings } = ui;
  const state = controller.connection?.state;
  const error = state?.error ?? controller.error;

  const isOnline = navigator.onLine;
  const isDisconnected = !state?.error && (!isOnline || state?.connection === "reconnecting");
  return (
    <div class="notices" part="notices">
      <div role="status">
        {children}
        {isDisconnected && (
          <p class="notice">
            <Icon name={isOnline ? "busy" : "alert"} />
            <span>{isOnline ? strings.reconnecting : strings.offline}</span>
          </p>
        )}
      </div>
      {error && (
        <p class="notice danger" role="alert">
          <Icon name="alert" />
          <span>{errorText(error.code, error.message, ui)}</span>
          {!state?.error && (
            <IconButton icon="close" label={strings.dismiss} onClick={() => controller.setError(undefined)} />
          )}
        </p>
      )}
      {isOfflineModel && <p class="fine-print">{strings.offlineModel}</p>}
    </div>
  );
}
