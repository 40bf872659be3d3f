import type { LanguageModel } from "ai";
import { findAgent } from "../../agent/define/find-agent.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { withOwnKey } from "../../models/configured-provider.ts";
import { conflict, invalid } from "../../protocol/errors.ts";
import type { Owner } from "../../protocol/messages.ts";
import { isSameUser, noUsage } from "../../protocol/messages.ts";
import { type ParsedCommand, parseCommand } from "../../protocol/parse-command.ts";
import { parseTurnOptions } from "../../protocol/parse-turn-options.ts";
import type { Chat } from "../../session/chat.ts";
import { checkAccess } from "../../session/check-access.ts";
import { enforceQuotas } from "../../session/commands/enforce-quotas.ts";
import { createRunRequest } from "../../session/commands/run-request.ts";
import { heldByStaff } from "../../session/runtime/hold.ts";
import { sendText } from "../../session/transports/send-text.ts";
import type { Execute } from "../../session/transports/sockets.ts";
import { logError } from "../../support/log.ts";
import { ownKeyOf } from "../../user/client/own-key.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";
import type { VoiceCall } from "./voice.ts";

const bytesPerSecond = 48_000;
const countEverySeconds = 30;
// What a second of listening costs against the budget. The model's speech is counted like any model call.
const tokensPerSecond = 10;

/**
 * A chat's one voice call. What the person says becomes a `send`, and the call's model answers it in the ordinary loop.
 */
export class VoiceCalls {
  readonly #chat: Chat;
  readonly #execute: Execute;
  #active?: { socket: WebSocket; user: Owner; call?: VoiceCall; bytesLeft: number; end(reason: string): void };

  constructor(chat: Chat, execute: Execute) {
    this.#chat = chat;
    this.#execute = execute;
  }

  async start(socket: WebSocket, caller: Caller, frame: unknown): Promise<void> {
    const chat = this.#chat;
    checkAccess(chat, caller, "start-call");
    const { options } = await createRunRequest(chat, caller, parseTurnOptions(frame));
    const { voice, guardrails } = await findAgent(chat.agents, options.agent, { ...caller, env: chat.env });
    if (!voice) throw invalid(`The agent "${options.agent}" has no voice.`);
    if (guardrails?.output)
      throw invalid("Speech cannot be held back, so an agent with output guardrails takes no calls.");
    await enforceQuotas(chat, caller, "voice");
    const ownKey = chat.takesOwnKeys ? await ownKeyOf(chat.env, caller.user) : undefined;
    if (chat.isHeld) throw heldByStaff();
    if (this.#active) throw conflict("This chat has a call already.");

    // A chat with no message yet is in no list, and erasing its user must still find the call.
    const report = {
      id: caller.chatId,
      title: "",
      updatedAt: Date.now(),
      activeAt: Date.now(),
      status: "idle",
      usage: noUsage,
      revision: -1,
    } as const;
    if (chat.isEmpty)
      chat.waitUntil(
        userStoreOf(chat.env, caller.owner).then((store) => store.putChat(caller.owner, { ...report, turns: [] })),
      );

    const sendFrame = (type: string, more?: object) => sendText(socket, JSON.stringify({ type, ...more }));
    const command = (parsed: ParsedCommand) =>
      this.#execute(caller, parsed).then(
        (ack) => sendFrame("voice-turn", ack),
        (error) => logError("A call's turn failed", error, { ...caller, env: chat.env }),
      );
    let countedAt = Date.now();
    const recordUsage = () => {
      const voiceSeconds = Math.max(1, Math.round((Date.now() - countedAt) / 1000));
      countedAt = Date.now();
      chat.waitUntil(userStoreOf(chat.env, caller.owner).then((store) => store.addUsage({ voiceSeconds })));
      if (ownKey) return;
      const meter = chat.meterOf(caller.user);
      meter.add(voiceSeconds * tokensPerSecond);
      meter.check().catch(() => active.end("budget"));
    };
    // Counted as it goes, so that a crash loses little.
    const usageTimer = setInterval(recordUsage, countEverySeconds * 1000);
    const timeLimitTimer = setTimeout(() => active.end("time"), voice.maxSeconds * 1000);
    const active = {
      socket,
      user: caller.user,
      call: undefined as VoiceCall | undefined,
      bytesLeft: (voice.maxSeconds + 5) * bytesPerSecond,
      end: (reason: string) => {
        if (this.#active !== active) return;
        this.#active = undefined;
        clearInterval(usageTimer);
        clearTimeout(timeLimitTimer);
        if (!active.call) return;
        if (reason !== "erased") recordUsage();
        active.call.close();
        sendFrame("voice-ended", { reason });
      },
    };
    this.#active = active;
    const connecting = voice.connect(ownKey ? withOwnKey(chat.env, ownKey) : chat.env, {
      onSpeechStart() {
        sendFrame("voice-interrupted");
        // Any noise stops the model's speech. A running tool is stopped only by a transcript, which shows that the
        // person spoke.
        const { reply, state } = chat;
        if (state.status === "running" && reply?.message.parts.at(-1)?.type === "text") command({ type: "stop" });
      },
      onTranscript(id, message) {
        if (message.trim())
          command(
            parseCommand({
              ...options,
              type: "send",
              id: `voice:${id}`,
              message,
              metadata: { spoken: true },
              whenBusy: "interrupt",
            }),
          );
      },
      onTranscriptFailed: (error) => sendFrame("voice-error", error.toJSON()),
      onAudio: (bytes) => socket.readyState === WebSocket.OPEN && socket.send(bytes),
      onClose: () => active.end("provider"),
    });
    active.call = await connecting.catch((error) => {
      active.end("provider");
      throw error;
    });
    if (this.#active !== active) return active.call.close();

    sendFrame("voice-started", { maxSeconds: voice.maxSeconds });
  }

  /** The call's model answers only the person who calls. */
  modelFor(user: Owner): LanguageModel | undefined {
    return this.#active && isSameUser(this.#active.user, user) ? this.#active.call?.model : undefined;
  }

  /** Returns whether this socket has the call. Audio that comes faster than speech uses its time up sooner. */
  receiveAudio(socket: WebSocket, bytes: ArrayBuffer): boolean {
    const active = this.#active;
    if (active?.socket !== socket) return false;
    active.bytesLeft -= bytes.byteLength;
    if (active.bytesLeft < 0) active.end("time");
    else active.call?.sendAudio(bytes);
    return true;
  }

  onSocketClose(socket: WebSocket): void {
    if (this.#active?.socket === socket) this.#active.end("closed");
  }

  /** A model listens throughout a call, and staff could not be heard in it. */
  endIfHeld(): void {
    if (this.#active && this.#chat.isHeld) this.#active.end("handover");
  }

  /** Writes nothing, as the chat's user may be being erased too. */
  beforeErase(): void {
    this.#active?.end("erased");
  }
}
