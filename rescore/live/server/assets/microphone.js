// The microphone as 16-bit samples. They keep the device's rate: the server resamples.

// Runs on the audio thread. It posts a tenth of a second at a time and, when asked, the rest.
function capture() {
  registerProcessor("capture", class extends AudioWorkletProcessor {
    constructor() {
      super();
      this.block = new Int16Array(Math.round(sampleRate / 10));
      this.filled = 0;
      this.port.onmessage = () => {
        this.post();
        this.ended = true;
        this.port.postMessage(null);
      };
    }
    post() {
      if (this.filled) this.port.postMessage(this.block.slice(0, this.filled));
      this.filled = 0;
    }
    process([[samples = []]]) {
      if (this.ended) return false;
      for (const sample of samples) {
        this.block[this.filled++] = 32767 * Math.max(-1, Math.min(1, sample));
        if (this.filled === this.block.length) this.post();
      }
      return true;
    }
  });
}

let audio;

const MICROPHONE_ADVICE = {
  InsecureError: "Browsers give the microphone only to pages on localhost or HTTPS. Use an SSH tunnel or a TLS proxy.",
  NotAllowedError: "The microphone is blocked. Allow it with the icon in the address bar, and in the system's privacy settings.",
  NotFoundError: "No microphone was found. Plug one in, and press again.",
  NotReadableError: "The microphone cannot be opened. Another program may be using it.",
};
const adviceFor = (error) => MICROPHONE_ADVICE[error.name] ?? `The microphone cannot be used (${error.message}).`;

// Calls deliver(samples, rate) until the function that it returns is called.
async function record(deliver, onUnplugged) {
  if (!navigator.mediaDevices) throw new DOMException("", "InsecureError");
  if (!audio) {
    const context = new AudioContext();
    const source = new Blob([`(${capture})()`], { type: "text/javascript" });
    await context.audioWorklet.addModule(URL.createObjectURL(source));
    audio = context;
  }
  // What cleans a call for listeners distorts it for a recogniser.
  const untouched = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio: untouched });
  const input = audio.createMediaStreamSource(stream);
  const node = new AudioWorkletNode(audio, "capture", { channelCount: 1, channelCountMode: "explicit" });
  const ended = new Promise((resolve) => {
    node.port.onmessage = ({ data }) => (data ? deliver(data, audio.sampleRate) : resolve());
  });
  for (const track of stream.getTracks()) track.onended = onUnplugged;
  input.connect(node).connect(audio.destination);
  await audio.resume();
  return async () => {
    node.port.postMessage("stop");
    await ended;
    for (const track of stream.getTracks()) track.stop();
    input.disconnect();
    node.disconnect();
    await audio.suspend();
  };
}
