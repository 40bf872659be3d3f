import type { Experimental_RealtimeModelV4ServerEvent as ServerEvent } from "@ai-sdk/provider";
import { checkNumbers } from "../../agent/define/check-options.ts";
import type { Voice, VoiceCall, VoiceCallListener } from "../../agent/define/voice.ts";
import type { Settings } from "../../models/settings.ts";
import { newId } from "../../protocol/ids.ts";
import { logError } from "../../support/log.ts";
import { openRealtimeSocket } from "./open-realtime-socket.ts";
import { Playback } from "./playback.ts";
import { transcriptionFaultOf, transcriptionModel } from "./realtime-outcomes.ts";
import { speakingModel } from "./speaking-model.ts";

export type { Voice };

export interface VoiceOptions {
  /** A model of OpenAI's Realtime API. Default: `gpt-realtime-2.1`. */
  model?: string;
  /** One of OpenAI's voices. */
  voice?: string;
  /** The longest that a call lasts. Default: 600. */
  maxSeconds?: number;
}

const format = { type: "audio/pcm", rate: 24_000 };

/**
 * Lets people talk with an agent, through OpenAI's Realtime API.
 *
 * @example
 * defineAgent({ name: "assistant", voice: voice({ maxSeconds: 300 }) });
 */
export function voice(options: VoiceOptions = {}): Voice {
  checkNumbers("voice", options, { maxSeconds: 1 });
  return { maxSeconds: options.maxSeconds ?? 600, connect: (env, listener) => connect(options, env, listener) };
}

async function connect(
  { model: modelId = "gpt-realtime-2.1", voice }: VoiceOptions,
  env: Settings,
  listener: VoiceCallListener,
): Promise<VoiceCall> {
  const { model, socket } = await openRealtimeSocket(modelId, env);
  const listeners = new Set<(event: ServerEvent | undefined) => void>();
  const send = (event: unknown) => socket.send(JSON.stringify(event));
  const playback = new Playback();
  /** The items of speech that the provider has said it keeps, by the ids of their messages. */
  const itemIds = new Map<string, string>();
  const messageIdOf = (itemId: string) => itemIds.entries().find(([, known]) => known === itemId)?.[0] ?? newId("msg");
  let isClosed = false;
  const close = () => {
    if (isClosed) return;
    isClosed = true;
    for (const hear of [...listeners]) hear(undefined);
    if (socket.readyState === WebSocket.OPEN) socket.close(1000);
    listener.onClose();
  };
  socket.accept();
  socket.addEventListener("close", close);
  socket.addEventListener("error", close);
  socket.addEventListener("message", ({ data }) => {
    for (const event of [model.parseServerEvent(JSON.parse(data))].flat()) {
      if (event.type === "speech-started") listener.onSpeechStart(playback.interrupt());
      if (event.type === "response-done") playback.endResponse();
      if (event.type === "audio-committed" && event.itemId) {
        const id = messageIdOf(event.itemId);
        itemIds.set(id, event.itemId);
        listener.onSpeechEnd(id);
      }
      if (event.type === "input-transcription-completed")
        listener.onTranscript(messageIdOf(event.itemId), event.transcript);
      const fault = transcriptionFaultOf(event, env);
      if (fault) {
        logError("A transcription failed", fault.message, { env });
        listener.onTranscriptFailed(messageIdOf((event.raw as { item_id: string }).item_id), fault);
      }
      if (event.type === "error") logError("The voice provider reported an error", event.message, { env });
      for (const hear of [...listeners]) hear(event);
    }
  });

  const config = {
    voice,
    outputModalities: ["audio" as const],
    inputAudioFormat: format,
    outputAudioFormat: format,
    inputAudioTranscription: { model: transcriptionModel },
    turnDetection: { type: "server-vad" as const },
  };
  const update = (await model.serializeClientEvent({ type: "session-update", config })) as {
    session: { audio: { input: { turn_detection: object } } };
  };
  // The chat decides when to answer: the turn must pass the gate, and perhaps the guardrails, first.
  Object.assign(update.session.audio.input.turn_detection, { create_response: false, interrupt_response: false });
  send(update);

  const listen = (hear: (event: ServerEvent | undefined) => void) => {
    listeners.add(hear);
    return () => void listeners.delete(hear);
  };
  return {
    model: speakingModel(modelId, {
      send,
      listen,
      itemIds,
      play(event) {
        if (event.type === "audio-transcript-delta") return playback.addWords(event.itemId, event.delta);
        const sound = Uint8Array.fromBase64(event.delta);
        playback.addSound(event.itemId, sound.length);
        listener.onAudio(sound);
      },
    }),
    sendAudio: (bytes) =>
      isClosed ||
      send(model.serializeClientEvent({ type: "input-audio-append", audio: new Uint8Array(bytes).toBase64() })),
    close,
  };
}
