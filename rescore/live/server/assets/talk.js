// The console: the microphone, files, and the state of the connection.

const HOLD_MS = 400, TRACE_FRAMES = 400, FILE_CHUNK = 0.5, MOST_BEHIND = 300;
const MUTED = "The microphone gives only silence. It may be muted, or the wrong one may be chosen in the browser's settings.";

let feed = null, upload = null;
const files = [];  // those that wait their turn
let wanted = false, stopRecording = null, switching = Promise.resolve(), pressedAt = null;
let lastSound = 0, isMuted = false, isProbing = false, trace = { f0: [], energy: [] };

const instead = { "Open a file": () => $("file").click(), "Try the sample": trySample };
const isOnFile = () => Boolean(upload || feed?.recording.isFile);

function statusText() {
  if (upload) return `Reading ${upload.name}…`;
  if (wanted && !stopRecording) return "Opening the microphone…";
  if (feed?.isHeld && feed.waiting) return `Not connected. ${Math.ceil(feed.waiting)} s of audio wait here.`;
  const silence = feed?.isBusy && feed.silentFor > patience.answer / 2 ? Math.round(feed.silentFor / 1000) : 0;
  const delay = silence ? ` No answer from the server for ${silence} s.`
    : feed?.behind > 2 && !isOnFile() ? ` The server is ${Math.round(feed.behind)} s behind.` : "";
  if (isOnFile()) {
    const more = files.length ? ` ${counted(files.length, "more file")} to go.` : "";
    return `Transcribing ${feed.recording.name}: ${clock(feed.heard / feed.rate)} of ${clock(feed.length / feed.rate)}.${more}${delay}`;
  }
  if (wanted) return `Listening.${delay}`;
  return stopRecording || feed?.isBusy ? `Finishing…${delay}` : "Hold the button or the space bar to talk. A short press stays on.";
}

function showState() {
  setText($("status"), statusText());
  $("talk").setAttribute("aria-pressed", wanted);
  $("talk").setAttribute("aria-disabled", isOnFile());
  const isHeld = Boolean(feed?.isHeld && feed.waiting), focused = document.activeElement;
  $("resume").hidden = !isHeld;
  $("cancel").hidden = !(isOnFile() || isHeld);
  setText($("cancel"), isHeld ? "Discard" : "Stop");
  $("sample").hidden = !$("cancel").hidden;
  if (focused.hidden) $("talk").focus();
  $("console").style.setProperty("--progress", isOnFile() && !upload ? percent(feed.heard / feed.length) : "0%");
  $("console").classList.toggle("active", wanted || Boolean(feed?.isBusy && !isHeld));
  if (!wanted && !(feed?.isBusy && !isHeld)) setText($("partial"), "");
  const wouldLose = wanted || upload || (feed?.isBusy && feed.waiting) || (storeHasFailed && entries.length);
  onbeforeunload = wouldLose ? (event) => event.preventDefault() : null;
}

function showTrace(pitch) {
  for (const key in trace) trace[key] = trace[key].concat(pitch[key]).slice(-TRACE_FRAMES);
  const x = (k) => 600 * (1 - (trace.f0.length - 1 - k) / (TRACE_FRAMES - 1));
  $("trace").replaceChildren(...curves(trace, x, (hertz) => 76 - 22 * Math.log2(hertz / 60), 80, 60));
  $("talk").style.setProperty("--level", Math.max(0, 1 + Math.max(...pitch.energy) / 55));
}

function begin(name, rate, isFile) {
  const began = Date.now(), recording = { id: `${began}-${Math.random().toString(36).slice(2)}`, name, rate, began, isFile };
  const own = new Feed(recording, {
    reply(reply) {
      setText($("partial"), joined((reply.partial ?? "").split(" ")));
      $("partial").lang = language(reply.partial ?? "");
      if (reply.pitch) showTrace(reply.pitch);
      if (reply.warnings) showProblem(`Warning: ${reply.warnings.join("\n")}`);
    },
    segment: (segment, samples) => add(recording, segment, samples),
    note: (note, isLoss) => add(recording, { note, isLoss }),
    broke: (cause) => broke(own, cause),
    changed: advance,
  });
  return own;
}

// A browser does not tell why a WebSocket failed, so we ask the server how it is.
async function broke(own, cause) {
  want(false);
  cause ??= await checkHealth().then(() => "The connection broke.", (error) => error.message);
  await switching;
  if (own !== feed || !own.isHeld) return;
  showProblem(`${cause} ${own.waiting ? "The audio that was not transcribed is kept." : "All that it heard was transcribed."}`);
  advance();
}

// Ends a file that is done, and starts the next once nothing else is under way.
function advance() {
  const isFree = !wanted && !stopRecording && !upload && !(feed?.isBusy && feed.waiting);
  if (isFree && feed?.recording.isFile) {
    if (!entries.some((entry) => entry.recording === feed.recording)) showProblem(`No speech was heard in ${feed.recording.name}.`);
    leaving = feed.hangUp();
    feed = null;
  }
  if (isFree && files.length) transcribe(files.shift());
  showState();
}

let leaving = Promise.resolve();  // kept once the last connection has freed its place

async function transcribe(file) {
  const own = upload = { name: file.name, control: new AbortController() }, body = new FormData();
  body.append("file", file);
  try {
    await Promise.all([restored, signedIn, leaving, feed?.hangUp()]);
    feed = null;
    if (file.size > 1e6 * health?.max_upload) throw new Error(`It is over the server's limit of ${health.max_upload} MB (--max-upload).`);
    const response = await request("page/samples", { method: "POST", body, signal: own.control.signal });
    const samples = new Int16Array(await response.arrayBuffer()), rate = Number(response.headers.get("X-Sample-Rate"));
    feed = begin(file.name, rate, true);
    for (const warning of JSON.parse(response.headers.get("X-Warnings"))) add(feed.recording, { note: warning, isLoss: true });
    for (let at = 0, size = Math.round(FILE_CHUNK * rate); at < samples.length; at += size) feed.add(samples.subarray(at, at + size));
    feed.endSegment();
  } catch (error) {
    // The next file may fail too, so each failure is added to what is shown.
    const earlier = $("problem").querySelector("p")?.textContent ?? "";
    const cause = error.message.startsWith(`${file.name}: `) ? capitalised(error.message.slice(file.name.length + 2)) : error.message;
    if (error.name !== "AbortError") showProblem(`${earlier}\n${file.name} was not transcribed. ${cause}`.trim());
  }
  upload = null;
  advance();
}

function openFiles(chosen) {
  files.push(...chosen);
  showProblem("");
  feed?.resume();
  want(false);
}

async function trySample() {
  try {
    openFiles([new File([await (await request("page/sample")).blob()], "sample.flac")]);
  } catch (error) {
    showProblem(error.message);
  }
}

function cancel() {
  files.length = 0;
  upload?.control.abort();
  if (feed?.hasConnected && feed.waiting) add(feed.recording, { note: `Stopped at ${clock(feed.settled / feed.rate)} of ${clock(feed.length / feed.rate)}.` });
  leaving = feed?.hangUp();
  feed = null;
  showProblem("");
  showState();
}

function deliver(samples, rate) {
  if (wanted) feed ??= begin("Microphone", rate, false);
  if (wanted || !feed?.isHeld) feed?.add(samples);
  if (samples.some((sample) => Math.abs(sample) > 1)) {
    lastSound = performance.now();
    if (isMuted) showProblem("");
    isMuted = false;
  }
  if (wanted && feed.behind > MOST_BEHIND) stopTalking(`Recording has stopped, as the server is ${MOST_BEHIND / 60} minutes behind. What you said is still on its way.`);
}

function stopTalking(why, actions) {
  showProblem(why, actions);
  want(false);
}

// Presses can come faster than a microphone opens, so they take effect one at a time.
function want(talking) {
  if (talking && isOnFile()) return toast("A file is being transcribed. Wait for it, or stop it.");
  wanted = talking;
  showState();
  switching = switching.then(async () => {
    if (wanted && !stopRecording) {
      showProblem("");
      await Promise.all([restored, signedIn]);
      feed?.resume();
      stopRecording = await record(deliver, () => stopTalking("The microphone was unplugged.", instead));
      [lastSound, isMuted] = [performance.now(), false];
    } else if (!wanted && stopRecording) {
      await stopRecording();
      stopRecording = null;
      feed?.endSegment();
    }
  }).catch((error) => {
    wanted = false;
    showProblem(adviceFor(error), instead);
  }).then(advance);
}

// What only the passing of time can show: a muted microphone, a hung server, an idle page.
async function watch() {
  if (wanted && stopRecording && !isMuted && performance.now() - lastSound > patience.silence) {
    isMuted = true;
    showProblem(MUTED, instead);
  }
  showState();
  const own = feed, isOverdue = () => own === feed && own?.isBusy && own.silentFor > patience.answer;
  if (!wanted && own && !own.isBusy && own.silentFor > patience.idle) own.hangUp();
  if (!isOverdue() || isProbing) return;
  isProbing = true;  // a slow decoder is no fault, and the server then still answers this
  const cause = own.silentFor > patience.decoder ? HUNG : await checkHealth().then(() => null, (error) => !error.status && HUNG);
  if (cause && isOverdue()) own.break(cause);
  setTimeout(() => (isProbing = false), patience.answer / 2);
}

function press() {
  pressedAt = performance.now();
  want(!wanted);
}

function release() {
  if (pressedAt !== null && performance.now() - pressedAt > HOLD_MS) want(false);
  pressedAt = null;
}

// The space bar talks wherever it has no other meaning. On the button, so does Enter.
function isTalkKey({ code, key, target }) {
  if (target === $("talk")) return code === "Space" || key === "Enter";
  return code === "Space" && !target.closest?.("button, input, textarea, summary, dialog");
}
addEventListener("keydown", (event) => {
  if (!isTalkKey(event) || (event.target !== $("talk") && (hasModifier(event) || event.shiftKey))) return;
  event.preventDefault();
  if (!event.repeat && !hasModifier(event) && !event.shiftKey) press();
});
addEventListener("keyup", (event) => {
  if (isTalkKey(event)) event.preventDefault();
  if (event.code === "Space" || event.key === "Enter") release();
});
// Enter that is held while the focus moves on must not press whatever gets it next.
addEventListener("keydown", (event) => event.key === "Enter" && event.repeat && event.target.matches?.("button") && event.preventDefault());
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, release);
addEventListener("pagehide", () => feed?.hangUp());
$("talk").onpointerdown = (event) => event.button === 0 && press();
$("talk").oncontextmenu = (event) => event.preventDefault();
$("talk").onclick = (event) => event.detail === 0 && want(!wanted);  // as a screen reader clicks

const hasFiles = (event) => event.dataTransfer.types.includes("Files");
addEventListener("dragover", (event) => hasFiles(event) && (event.preventDefault(), document.body.classList.add("dropping")));
addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("dropping"));
addEventListener("drop", (event) => {
  document.body.classList.remove("dropping");
  if (!hasFiles(event)) return;
  event.preventDefault();
  openFiles(event.dataTransfer.files);
});
$("open").onclick = () => $("file").click();
$("file").onchange = () => (openFiles($("file").files), $("file").value = "");
$("sample").onclick = trySample;
$("cancel").onclick = cancel;
$("resume").onclick = () => (showProblem(""), feed.resume(), showState());
$("token-form").onsubmit = async (event) => {
  event.preventDefault();
  if (!await signIn([$("token").value.trim()])) return;
  showProblem("");
  feed?.resume();
  $("talk").focus();
};

const signedIn = signIn(likelyTokens());
applyHotwords();
setInterval(watch, 500);
showState();
