import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { baseUrl, chatPath, tokenOf } from "../../src/client/api.ts";
import { useUi } from "../panel/context.ts";
import { loadExtra } from "../panel/load-extra.ts";
import { IconButton } from "./icon.tsx";

/** Starts and ends a call. The code that does the work is fetched with the first. */
export function VoiceButton(): VNode {
  const { controller, options, strings } = useUi();
  const { access, connection, frame } = controller;
  const [call, setCall] = useState<AbortController>();
  const [isLive, setLive] = useState(false);
  // Nobody may be listened to from behind a closed panel, or in a chat that they have left.
  useEffect(() => (frame.isOpen ? () => call?.abort() : call?.abort()), [call, connection, frame.isOpen]);

  const start = async () => {
    const own = new AbortController();
    setCall(own);
    try {
      const { holdCall } = await loadExtra<typeof import("../voice/index.ts")>("voice");
      const url = baseUrl(access).replace(/^http/, "ws") + chatPath(connection?.chatId ?? "", "/ws");
      const turn = { agent: options.agent, context: controller.takeContext(), clientTools: connection?.offerTools() };
      const onTurn = (runId: string) => connection?.adoptRun(runId);
      if (
        await holdCall({
          url,
          token: await tokenOf(access),
          turn,
          signal: own.signal,
          onStart: () => setLive(true),
          onTurn,
        })
      ) {
        controller.report({ message: strings.callEnded, code: "callEnded" });
      }
    } catch (error) {
      controller.report(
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
