import type { LanguageModelV4 } from "@ai-sdk/provider";
import type { Settings } from "../../models/settings.ts";
import type { PerdureError } from "../../protocol/errors.ts";

/** What a chat hears from a call. */
export interface VoiceCallListener {
  /** The client drops what it has not played. `unplayed` has each text that this cuts short, and what was heard of it. */
  onSpeechStart(unplayed: { text: string; heard: string }[]): void;
  /** The call's model can answer the sound from now on, if a message with this id stands for it. */
  onSpeechEnd(messageId: string): void;
  onTranscript(messageId: string, text: string): void;
  /** The person said something, and no transcript of it will come. The call goes on. */
  onTranscriptFailed(messageId: string, error: PerdureError): void;
  /** PCM16 at 24 kHz, mono. */
  onAudio(bytes: Uint8Array): void;
  onClose(): void;
}

export interface VoiceCall {
  /** Stands in for the agent's model for as long as the call lasts, and speaks what it writes. */
  model: LanguageModelV4;
  sendAudio(bytes: ArrayBuffer): void;
  close(): void;
}

/** What `voice` from `perdure/voice` returns. Its members are not for use elsewhere. */
export interface Voice {
  maxSeconds: number;
  connect(env: Settings, listener: VoiceCallListener): Promise<VoiceCall>;
}
