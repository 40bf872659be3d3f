import { findAgent } from "../../agent/define/find-agent.ts";
import type { VoiceCall } from "../../agent/define/voice.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { withOwnKey } from "../../models/configured-provider.ts";
import { tokenUsage } from "../../models/meter.ts";
import { conflict, invalid } from "../../protocol/errors.ts";
import type { Owner } from "../../protocol/messages.ts";
import { type ParsedCommand, parseCommand } from "../../protocol/parse-command.ts";
import { parseTurnOptions } from "../../protocol/parse-turn-options.ts";
import { logError } from "../../support/log.ts";
import { ownKeyOf } from "../../user/client/own-key.ts";
import { ledgerOutsideChat } from "../../user/client/quotas.ts";
import { userStoreOf } from "../../user/client/stores.ts";
import type { Chat } from "../chat.ts";
import { checkAccess } from "../check-access.ts";
import { createRunRequest } from "../commands/run-request.ts";
import { admit, checkGate } from "../runs/gate.ts";
import { sendText } from "./send-text.ts";
import type { Execute } from "./sockets.ts";
import { SpokenTurns } from "./spoken-turns.ts";

const bytesPerSecond = 48_000;
const countEverySeconds = 30;
// What a second of listening costs against the budget. The model's speech is counted like any model call.
const tokensPerSecond = 10;

/** A chat's one voice call. */
export interface ActiveCall {
  socket: WebSocket;
  user: Owner;
  /** Missing while it connects. */
  call?: VoiceCall;
  turns: SpokenTurns;
  bytesLeft: number;
  end(reason: string): void;
}

/** What the person says becomes a `send`, and the call's model answers it in the ordinary loop. */
export async function startVoiceCall(
  chat: Chat,
  execute: Execute,
  socket: WebSocket,
  caller: Caller,
  frame: unknown,
): Promise<void> {
  checkAccess(chat, caller, "start-call");
  const request = await createRunRequest(chat, caller, parseTurnOptions(frame, chat.limits));
  const { options } = request;
  const { voice, guardrails } = await findAgent(chat.agents, options.agent, { ...caller, env: chat.env });
  if (!voice) throw invalid(`The agent "${options.agent}" has no voice.`);
  if (guardrails?.output)
    throw invalid("Speech cannot be held back, so an agent with output guardrails takes no calls.");
  await admit(chat, caller, "voice");
  const ownKey = chat.takesOwnKeys ? await ownKeyOf(chat.env, caller.user) : undefined;
  checkGate(chat, caller, "voice");
  if (chat.voiceCall) throw conflict("This chat has a call already.");

  // A chat with no message yet is in no list, and erasing its user must still find the call.
  if (chat.isEmpty) chat.waitUntil(userStoreOf(chat.env, caller.owner).chats.holdPlace(caller.chatId));
  const sendFrame = (type: string, more?: object) => sendText(socket, JSON.stringify({ type, ...more }));
  const command = (parsed: ParsedCommand) =>
    execute(caller, parsed).then(
      (ack) => sendFrame("voice-turn", ack),
      (error) => logError("A call's turn failed", error, { ...caller, env: chat.env }),
    );
  const turns = new SpokenTurns(chat, {
    answersSound: !request.checksInput,

    stop: () => command({ type: "stop" }),
    send(id, text) {
      const message = { id, role: "user", parts: [{ type: "text", text }] };
      return command(
        parseCommand(
          { ...options, type: "send", message, metadata: { spoken: true }, whenBusy: "interrupt" },
          chat.limits,
        ),
      );
    },
  });
  const ledger = ledgerOutsideChat(chat.env, caller.user, chat.waitUntil);
  let countedAt = Date.now();
  const recordUsage = () => {
    const voiceSeconds = Math.max(1, Math.round((Date.now() - countedAt) / 1000));
    countedAt = Date.now();
    const listened = {
      model: active.call?.model.modelId ?? "",
      provider: active.call?.model.provider ?? "",
      agent: options.agent,
      voiceSeconds,
    };
    ledger.record({
      ...listened,
      purpose: "voice",
      usage: tokenUsage(voiceSeconds * tokensPerSecond),
      isEstimated: true,
      isOwnKey: ownKey !== undefined,
    });
    if (!ownKey) ledger.checkBudget().catch(() => active.end("budget"));
  };
  // Counted as it goes, so that a crash loses little.
  const usageTimer = setInterval(recordUsage, countEverySeconds * 1000);
  const timeLimitTimer = setTimeout(() => active.end("time"), voice.maxSeconds * 1000);
  const active: ActiveCall = {
    socket,
    user: caller.user,
    turns,
    bytesLeft: (voice.maxSeconds + 5) * bytesPerSecond,
    end: (reason: string) => {
      if (chat.voiceCall !== active) return;
      chat.voiceCall = undefined;
      clearInterval(usageTimer);
      clearTimeout(timeLimitTimer);

      if (!active.call) return;
      // The chat's user may be being erased too.
      if (reason !== "erased") recordUsage();
      // The last words are often the ones that have ended the call, and their transcript is still to come.
      const { call } = active;
      if (reason === "erased") call.close();
      chat.waitUntil(turns.end().then(() => call.close()));
      sendFrame("voice-ended", { reason });
    },
  };
  chat.voiceCall = active;
  const connecting = voice.connect(ownKey ? withOwnKey(chat.env, ownKey) : chat.env, {
    onSpeechStart(unplayed) {
      sendFrame("voice-interrupted");
      turns.onSpeechStart(unplayed);
    },
    onSpeechEnd: (id) => turns.onSpeechEnd(id),
    onTranscript: (id, text) => turns.onTranscript(id, text),
    onTranscriptFailed(id, error) {
      sendFrame("voice-error", error.toJSON());
      turns.onTranscript(id);
    },
    onAudio: (bytes) => socket.readyState === WebSocket.OPEN && socket.send(bytes),
    onClose() {
      turns.giveUpTranscripts();
      active.end("provider");
    },
  });
  active.call = await connecting.catch((error) => {
    active.end("provider");
    throw error;
  });
  if (chat.voiceCall !== active) return active.call.close();

  sendFrame("voice-started", { maxSeconds: voice.maxSeconds });
}

/** Returns whether this socket has the call. Audio that comes faster than speech uses its time up sooner. */
export function receiveAudio(chat: Chat, socket: WebSocket, bytes: ArrayBuffer): boolean {
  const active = chat.voiceCall;
  if (active?.socket !== socket) return false;
  active.bytesLeft -= bytes.byteLength;
  if (active.bytesLeft < 0) active.end("time");
  else active.call?.sendAudio(bytes);
  return true;
}
