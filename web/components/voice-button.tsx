import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { resolveToken, socketUrl } from "../../src/client/api.ts";
import { useUi } from "../panel/context.ts";
import type { Controller } from "../panel/controller.ts";
import { loadLazyModule } from "../panel/load-lazy-module.ts";
import { IconButton } from "./icon.tsx";

/** Starts and ends a voice call. The audio code is fetched on first use. */
export function VoiceButton(): VNode {
  const { controller, options, strings } = useUi<Controller>();
  const { clientOptions, connection, host } = controller;
  const [call, setCall] = useState<AbortController>();
  const [isLive, setLive] = useState(false);
  // End the call when the panel closes or the chat changes, so that the microphone is never on unseen.
  useEffect(() => (host.isOpen ? () => call?.abort() : call?.abort()), [call, connection, host.isOpen]);

  const start = async () => {
    const newCall = new AbortController();
    setCall(newCall);
    try {
      const { holdCall } = await loadLazyModule("voice");
      const url = socketUrl(clientOptions, connection?.chatId ?? "");
      const turn = { agent: options.agent, context: controller.takeContext(), clientTools: connection?.offerTools() };
      const onTurn = (runId: string) => connection?.adoptRun(runId);
      const onError = (error: { message: string; code: string }) => controller.setError(error);
      const token = await resolveToken(clientOptions);
      const reason = await holdCall({
        url,
        token,
        turn,
        signal: newCall.signal,
        onStart: () => setLive(true),
        onTurn,
        onError,
      });
      if (reason && reason !== "handover") controller.setError({ message: strings.callEnded, code: "callEnded" });
    } catch (error) {
      controller.setError(
        error instanceof DOMException ? { message: error.message, code: "noMicrophone" } : (error as Error),
      );
    }
    setCall(undefined);
    setLive(false);
  };
  return (
    <IconButton
      icon={call && !isLive ? "busy" : "mic"}
      class={isLive ? "send" : ""}
      part="voice"
      label={call ? strings.endCall : strings.startCall}
      onClick={call ? () => call.abort() : start}
    />
  );
}
