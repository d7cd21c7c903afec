// The button and the connection. One connection lasts across presses, and with it the context.

const $ = (id) => document.getElementById(id);
const HOLD_MS = 400, MOST_UNANSWERED = 300, MOST_CARDS = 200, TRACE_FRAMES = 400;

let link = null;  // the socket, what waits for it to open, and how many replies it owes
let wanted = false, stopRecording = null, switching = Promise.resolve(), pressedAt = null;
let trace = { f0: [], energy: [] };
const tally = { words: 0, changes: 0 };

function showState() {
  const behind = link?.unanswered > 20 ? ` The server is ${Math.round(link.unanswered / 10)} s behind.` : "";
  $("talk").setAttribute("aria-pressed", wanted);
  const status = wanted ? (stopRecording ? `Listening.${behind}` : "Opening the microphone…")
    : stopRecording || link?.unanswered ? `Finishing…${behind}`
    : "Hold the button or the space bar to talk. A short press stays on.";
  if ($("status").textContent !== status) $("status").textContent = status;
}

function showProblem(text) {
  $("problem").textContent = text;
  $("problem").hidden = !text;
}

function add(node) {
  $("segments").prepend(node);
  $("segments").children[MOST_CARDS]?.remove();
}

function showTrace(pitch) {
  for (const key in trace) trace[key] = trace[key].concat(pitch[key]).slice(-TRACE_FRAMES);
  const x = (k) => 600 * (1 - (trace.f0.length - 1 - k) / (TRACE_FRAMES - 1));
  $("trace").replaceChildren(...curves(trace, x, (hertz) => 76 - 22 * Math.log2(hertz / 60), 80, 60));
  $("talk").style.setProperty("--level", Math.max(0, 1 + Math.max(...pitch.energy) / 55));
}

function show(reply) {
  $("partial").textContent = reply.partial ?? "";
  $("partial").lang = language(reply.partial ?? "");
  if (reply.pitch) showTrace(reply.pitch);
  for (const segment of reply.segments ?? []) {
    add(card(segment, $("segments").clientWidth - 42));
    tally.words += segment.words.length;
    tally.changes += changesIn(segment);
    $("tally").textContent = `${counted(tally.words, "word")}, ${tally.changes} changed by rescoring`;
  }
  for (const { start, end, cause } of reply.lost ?? []) {
    add(html("p.note", {}, `Speech was lost from ${clock(start)} to ${clock(end)}: ${cause}`));
  }
  if (reply.warnings) showProblem(`Warning: ${reply.warnings.join("\n")}`);
}

function connect(rate) {
  // The query carries the token, if there is one.
  const socket = new WebSocket(location.href.replace(/^http/, "ws").replace(/#.*/, ""));
  const config = JSON.stringify({ config: { sample_rate: rate, details: true } });
  const made = { socket, waiting: [config], unanswered: 0, error: null };
  socket.onopen = () => made.waiting.splice(0).forEach((message) => socket.send(message));
  socket.onmessage = ({ data }) => {
    const reply = JSON.parse(data);
    made.unanswered -= 1;
    made.error ??= reply.error;
    show(reply);
    showState();
  };
  socket.onclose = () => {
    const cause = made.error ?? "the server cannot be reached";
    const lost = made.unanswered > 0 && !made.error ? " Your last words were not transcribed." : "";
    link = null;
    $("partial").textContent = "";
    stop(`Disconnected: ${cause}.${lost} Press again to reconnect.`);
  };
  return made;
}

function send(message) {
  if (!link) return;
  link.unanswered += 1;
  if (link.socket.readyState === WebSocket.CONNECTING) link.waiting.push(message);
  else if (link.socket.readyState === WebSocket.OPEN) link.socket.send(message);
}

function deliver(samples, rate) {
  if (wanted) link ??= connect(rate);
  send(samples);
  if (wanted && link.unanswered > MOST_UNANSWERED) stop("Recording has stopped, as the server is 30 s behind.");
}

function stop(why) {
  showProblem(why);
  want(false);
}

// Presses can come faster than a microphone opens, so they take effect one at a time.
function want(talking) {
  wanted = talking;
  showState();
  switching = switching.then(async () => {
    if (wanted && !stopRecording) {
      showProblem("");
      stopRecording = await record(deliver, () => stop("The microphone was unplugged."));
    } else if (!wanted && stopRecording) {
      await stopRecording();
      stopRecording = null;
      send('{"reset" : 1}');
    }
  }).catch((error) => {
    wanted = false;
    showProblem(`The microphone cannot be used: ${error.message}.`);
  }).then(showState);
}

function press() {
  pressedAt = performance.now();
  want(!wanted);
}

function release() {
  if (pressedAt !== null && performance.now() - pressedAt > HOLD_MS) want(false);
  pressedAt = null;
}

const onSpace = (act) => (event) => {
  if (event.code !== "Space") return;
  event.preventDefault();
  if (!event.repeat) act();
};
addEventListener("keydown", onSpace(press));
addEventListener("keyup", onSpace(release));
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, release);
addEventListener("pagehide", () => send('{"eof" : 1}'));
$("talk").onpointerdown = (event) => event.button === 0 && press();
$("talk").oncontextmenu = (event) => event.preventDefault();
// The Enter key and screen readers click with no pointer.
$("talk").onclick = (event) => event.detail === 0 && want(!wanted);
showState();
