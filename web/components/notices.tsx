import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { baseUrl } from "../../src/client/api.ts";
import { explain, useUi } from "../panel/context.ts";
import { Icon, IconButton } from "./icon.tsx";

export interface Health {
  notice?: string;
  voice?: boolean;
}

/** What the Worker says of the agent: whether its model is the offline one, and whether it takes calls. */
export function useHealth(): Health {
  const {
    controller,
    options: { url, agent = "" },
  } = useUi();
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

/** What stands between the person and a reply: the connection, a refusal, or the lack of a real model. */
export function Notices({ isOfflineModel }: { isOfflineModel: boolean }): VNode {
  const ui = useUi();
  const { controller, strings } = ui;
  const state = controller.connection?.state;
  const problem = state?.error ?? controller.problem;

  const isOnline = navigator.onLine;
  const isDown = !state?.error && (!isOnline || state?.connection === "reconnecting");
  return (
    <div class="notices" part="notices">
      <div role="status">
        {isDown && (
          <p class="notice">
            <Icon name={isOnline ? "busy" : "alert"} />
            <span>{isOnline ? strings.reconnecting : strings.offline}</span>
          </p>
        )}
      </div>
      {problem && (
        <p class="notice danger" role="alert">
          <Icon name="alert" />
          <span>{explain(problem.code, problem.message, ui)}</span>
          {!state?.error && (
            <IconButton icon="close" label={strings.dismiss} onClick={() => controller.report(undefined)} />
          )}
        </p>
      )}
      {isOfflineModel && <p class="fine-print">{strings.offlineModel}</p>}
    </div>
  );
}
