import type { LanguageModel } from "ai";
import type { Plugin } from "../../http/plugin.ts";
import { isRecord } from "../../protocol/is-record.ts";
import type { Voice } from "./voice.ts";
import { VoiceCalls } from "./voice-calls.ts";

declare module "../../agent/define/extension-points.ts" {
  interface FeatureOptions<STATE> {
    /** From `perdure/voice`: lets people talk with the agent. */
    voice?: Voice;
  }
  interface FeatureServices {
    /** The model that speaks, while the person who asked for the reply is in a call. */
    speakingModel?(): LanguageModel | undefined;
  }
}

/** Calls over the chat's socket. The provider's side is in `perdure/voice`. */
export const voice: Plugin = {
  loop: {
    hooksFor: (run) => ({
      preferredModel() {
        // What a sub-agent says is not for the person, and speech cannot be held back for a check.
        const maySpeak = !run.outer && !run.agent.outputSchema && !run.hooks.has("checkOutput");
        return maySpeak ? run.host.services.speakingModel?.() : undefined;
      },
    }),
  },
  chat(chat, runtime) {
    const calls = new VoiceCalls(chat, (caller, command) => runtime.execute(caller, command));
    return {
      servicesFor: ({ caller }) => ({ speakingModel: () => calls.modelFor(caller.user) }),
      onFrame(socket, caller, frame) {
        if (frame instanceof ArrayBuffer) return calls.receiveAudio(socket, frame) ? Promise.resolve() : undefined;
        return isRecord(frame) && frame.type === "voice" ? calls.start(socket, caller, frame) : undefined;
      },
      onSocketClose: (socket) => calls.onSocketClose(socket),
      onCommit: () => calls.endIfHeld(),
      beforeErase: () => calls.beforeErase(),
    };
  },
};
