export interface CallOptions {
  /** The chat's socket. */
  url: string;
  token: string;
  /** Goes with every spoken message. */
  turn: object;
  signal: AbortSignal;
  onStart(): void;
  /** A reply has been asked for from this tab. */
  onTurn(runId: string): void;
  /** Something that was said is lost. The call goes on. */
  onError(error: { message: string; code: string }): void;
}

const sampleRate = 24_000;

/** Holds a call, until the signal aborts or the server ends it. Resolves with the server's reason. */
export async function holdCall({
  url,
  token,
  turn,
  signal,
  onStart,
  onTurn,
  onError,
}: CallOptions): Promise<string | undefined> {
  const microphone = await navigator.mediaDevices.getUserMedia({ audio: { channelCount: 1, echoCancellation: true } });
  const audio = new AudioContext({ sampleRate });
  const playing = new Set<AudioBufferSourceNode>();
  let socket: WebSocket | undefined;
  let playedUntil = 0;

  function play(bytes: ArrayBuffer): void {
    const samples = Float32Array.from(new Int16Array(bytes, 0, bytes.byteLength >> 1), (sample) => sample / 32768);
    if (samples.length === 0) return;
    const buffer = new AudioBuffer({ length: samples.length, sampleRate });
    buffer.copyToChannel(samples, 0);
    const source = new AudioBufferSourceNode(audio, { buffer });
    source.connect(audio.destination);
    source.onended = () => playing.delete(source);
    playedUntil = Math.max(playedUntil, audio.currentTime);
    source.start(playedUntil);
    playedUntil += buffer.duration;
    playing.add(source);
  }

  try {
    await audio.audioWorklet.addModule(new URL("widget-worklet.js", import.meta.url));
    if (signal.aborted) return undefined;
    const capture = new AudioWorkletNode(audio, "pcm", { numberOfOutputs: 0 });
    const line = Object.assign(new WebSocket(url, ["perdure", `bearer.${token}`]), { binaryType: "arraybuffer" });
    socket = line;
    return await new Promise((resolve, reject) => {
      signal.addEventListener("abort", () => resolve(undefined));
      line.onopen = () => line.send(JSON.stringify({ ...turn, type: "voice" }));
      line.onclose = () => resolve("closed");
      line.onmessage = ({ data }) => {
        if (typeof data !== "string") return play(data);
        const frame = JSON.parse(data);
        if (frame.type === "nack") reject({ message: frame.error, code: frame.code });
        if (frame.type === "voice-error") onError({ message: frame.error, code: frame.code });
        if (frame.type === "voice-ended") resolve(frame.reason);
        if (frame.type === "voice-turn" && frame.runId) onTurn(frame.runId);
        if (frame.type === "voice-interrupted") {
          for (const source of playing) source.stop();
          playedUntil = 0;
        }
        if (frame.type !== "voice-started") return;
        capture.port.onmessage = (event) => line.readyState === line.OPEN && line.send(event.data);
        audio.createMediaStreamSource(microphone).connect(capture);
        onStart();
      };
    });
  } finally {
    socket?.close(1000);
    for (const track of microphone.getTracks()) track.stop();
    audio.close();
  }
}
