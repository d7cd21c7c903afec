// One recording's audio on its way to the server. Audio stays here until its words have come, so a
// new connection takes up where the last one broke, and the recording's clock runs on.

const WINDOW = 12;  // messages that may await their replies
const ONSET = 2;  // seconds: a segment never opens further back than this

class Feed {
  items = [];  // {at, samples}, or {at} alone for the end of a segment; `at` counts samples
  length = 0; heard = 0; settled = 0;
  sent = 0; answered = 0;  // items
  socket = null; isHeld = false; isSpeaking = false; hasConnected = false; lastNews = 0;

  // listener has reply(reply), segment(segment, samples), note(text), broke(cause) and changed().
  constructor(recording, listener) {
    this.recording = recording;
    this.rate = recording.rate;
    this.listener = listener;
  }

  get behind() { return (this.length - this.heard) / this.rate; }
  get waiting() { return (this.length - this.settled) / this.rate; }
  get isBusy() { return this.answered < this.items.length; }
  get silentFor() { return this.socket ? performance.now() - this.lastNews : 0; }

  add(samples) {
    this.queue({ at: this.length, samples });
    this.length += samples.length;
  }

  endSegment() {
    if (this.items.at(-1)?.samples) this.queue({ at: this.length });
  }

  queue(item) {
    if (!this.isBusy) this.lastNews = performance.now();
    this.items.push(item);
    this.pump();
  }

  resume() {
    this.isHeld = false;
    this.pump();
  }

  configure(config) {
    if (this.socket?.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify({ config }));
  }

  pump() {
    if (!this.socket && !this.isHeld && this.isBusy) this.connect();
    while (this.socket?.readyState === WebSocket.OPEN && this.sent < Math.min(this.items.length, this.answered + WINDOW)) {
      this.socket.send(this.items[this.sent++].samples ?? '{"reset" : 1}');
    }
  }

  connect() {
    const address = new URL(token ? `?token=${encodeURIComponent(token)}` : location.pathname, location.href);
    const socket = this.socket = new WebSocket(address.href.replace(/^http/, "ws")), origin = this.settled / this.rate;
    let error = null, isNew = true;
    this.lastNews = performance.now();
    socket.onopen = () => {
      this.configure({ sample_rate: this.rate, details: true, speech_events: true, hotwords: hotwords() });
      this.pump();
    };
    socket.onmessage = ({ data }) => {
      const reply = JSON.parse(data);
      error = reply.error;
      if (isNew && !error) {
        if (this.hasConnected) this.listener.note(`Reconnected at ${clock(origin)}. The clock runs on, but the context starts anew.`);
        [isNew, this.hasConnected] = [false, true];
      }
      this.take(reply, origin);
    };
    socket.onclose = ({ code }) => this.break(code === 1001 && error ? "The server was stopped." : error && `${capitalised(error)}.`);
  }

  take(reply, origin) {
    const item = reply.error ? { at: this.heard } : this.items[this.answered++];
    this.heard = item.at + (item.samples?.length ?? 0);
    this.lastNews = performance.now();
    if (reply.speech) this.isSpeaking = reply.speech.at(-1).type === "start";
    const spans = [...reply.segments ?? [], ...reply.lost ?? []].sort((a, b) => a.start - b.start);
    for (const span of spans.map((each) => later(each, origin))) {
      if (span.cause) this.listener.note(`Speech was lost from ${clock(span.start)} to ${clock(span.end)}: ${span.cause}`, true);
      else this.listener.segment(span, this.cut(Math.round(span.start * this.rate), Math.round(span.end * this.rate)));
      this.settled = Math.max(this.settled, Math.min(this.heard, Math.round(span.end * this.rate)));
    }
    // An error that is the server's own comes with no result, and settles nothing.
    if (!item.samples && "text" in reply) this.settled = this.heard;
    else if (!this.isSpeaking) this.settled = Math.max(this.settled, this.heard - ONSET * this.rate);
    const done = this.items.findIndex((each, k) => k >= this.answered || each.at + (each.samples?.length ?? 0) > this.settled);
    const { length } = this.items.splice(0, done < 0 ? Infinity : done);
    this.sent -= length;
    this.answered -= length;
    if (!reply.error) this.pump();
    this.listener.reply(reply);
    this.listener.changed();
  }

  cut(first, last) {
    const part = new Int16Array(last - first);
    for (const { at, samples } of this.items) {
      if (at >= last) break;
      if (samples && at + samples.length > first) part.set(samples.subarray(Math.max(0, first - at), last - at), Math.max(0, at - first));
    }
    return part;
  }

  // Gives the server's place up. The promise is kept once it is free.
  hangUp() {
    const { socket } = this;
    this.socket = null;
    if (!socket) return Promise.resolve();
    socket.onopen = socket.onmessage = null;
    const closed = new Promise((resolve) => (socket.onclose = resolve, setTimeout(resolve, patience.health)));
    if (socket.readyState === WebSocket.OPEN && !this.isBusy) socket.send('{"eof" : 1}');
    else socket.close();
    return closed;
  }

  // cause is null if the server gave none.
  break(cause) {
    this.hangUp();
    const [first] = this.items;
    if (first?.samples && first.at < this.settled) this.items[0] = { at: this.settled, samples: first.samples.subarray(this.settled - first.at) };
    if (!this.waiting) this.items = [];
    Object.assign(this, { isHeld: true, isSpeaking: false, sent: 0, answered: 0, heard: this.settled });
    this.listener.broke(cause);
    this.listener.changed();
  }
}

// A span on the recording's clock. Words with no times share their segment's.
function later(span, seconds) {
  const { start, end, words = [], pitch, boundaries = [] } = span, step = (end - start) / words.length;
  return {
    ...span, start: start + seconds, end: end + seconds,
    words: words.map((word, k) => ({ ...word, start: seconds + (word.start ?? start + k * step), end: seconds + (word.end ?? start + (k + 1) * step) })),
    boundaries: boundaries.map((boundary) => ({ ...boundary, time: boundary.time + seconds })),
    pitch: pitch && { ...pitch, start: pitch.start + seconds },
  };
}
