// Posts the microphone's samples to the page as PCM16, a tenth of a second at a time.
registerProcessor(
  "pcm",
  class extends AudioWorkletProcessor {
    samples = [];

    process([[channel = []] = []]) {
      for (const sample of channel) this.samples.push(Math.max(-1, Math.min(1, sample)) * 32767);
      if (this.samples.length >= 2400) this.port.postMessage(Int16Array.from(this.samples.splice(0)).buffer);
      return true;
    }
  },
);
