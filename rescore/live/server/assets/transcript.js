// The transcript: a row for each sentence, in which every word can be heard and corrected.
// An entry is a segment as the server gave it, or a note. A correction is its word's `typed`.

const entries = [], entryOf = new WeakMap(), rowOf = new WeakMap();
let current = null;  // the word that has the transcript's one tab stop
let unseen = 0, serial = 0;

const sentences = () => entries.filter((entry) => entry.words);
const spelling = (word) => word.typed ?? word.word;
const wordsOf = (entry) => entry.words.map(spelling).filter(Boolean);
const isDoubtful = (word, entry) => !entry.checked && word.typed === undefined && (word.confidence ?? 1) < $("doubt").value / 100;
const placeOf = (node) => {
  const entry = entryOf.get(node.closest(".segment"));
  return { entry, word: entry.words[node.dataset.k] };
};

function mark(node, entry, k) {
  const word = entry.words[k], isCorrected = spelling(word) !== word.word, doubted = isDoubtful(word, entry);
  node.classList.toggle("corrected", isCorrected);
  node.classList.toggle("doubtful", doubted);
  node.classList.toggle("rescored", !isCorrected && "first_pass" in word);
  node.ariaDescription = doubted ? "doubtful" : null;
  return node;
}

function wordNodes(entry) {
  let last = "";
  return entry.words.flatMap((word, k) => {
    const text = spelling(word), label = text ? {} : { "aria-label": word.word ? `deleted: ${word.word}` : "no words" };
    const space = text && last && gap(last, text);
    last = text || last;
    return [space, mark(html("span.w", { role: "button", tabindex: -1, "data-k": k, ...label }, text), entry, k)];
  }).filter(Boolean);
}

// Plots are drawn only once they come into sight, as a transcript may have thousands.
const plots = new IntersectionObserver((seen) => seen.forEach(({ target, isIntersecting }) => {
  if (!isIntersecting) return;
  const follow = isFollowing();
  plots.unobserve(target);
  target.replaceChildren(...analysis(entryOf.get(target.parentNode), target.clientWidth));
  if (follow) scrollToEnd();
}), { rootMargin: "200px" });

function segmentRow(entry) {
  const plot = html("div.analysis", {});
  const row = html("article.segment", { lang: language(entry.text) },
    html("button.time", { tabindex: -1, title: "Play the sentence", "aria-label": `Play from ${clock(entry.start)}`, onclick: () => play(entry) },
      icon("play"), clock(entry.start)),
    html("p.sentence", {}, wordNodes(entry)),
    html("button.check.plain", { tabindex: -1, title: "I have checked this sentence", "aria-label": "Checked", "aria-pressed": Boolean(entry.checked), onclick: () => toggleChecked(entry) },
      icon("check")),
    plot);
  entryOf.set(row, entry);
  rowOf.set(entry, row);
  plots.observe(plot);
  return row;
}

function show(entry) {
  const { id, name, began } = entry.recording;
  if (entries.at(-1)?.recording.id !== id) {
    const when = new Date(began).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
    $("segments").append(html("h2.recording", {}, html("span", {}, name), html("time", {}, when)));
  }
  entries.push(entry);
  $("segments").append(entry.words ? segmentRow(entry) : html(entry.isLoss ? "p.note.loss" : "p.note", {}, entry.note));
  if (!current && entry.words) setCurrent($("segments").querySelector(".w"));
}

// Keys sort by recording, and within it by arrival.
function add(recording, fields, samples) {
  const entry = { ...fields, recording, key: `${recording.id}-${String(++serial).padStart(7, "0")}` }, follow = isFollowing();
  if (entry.words?.length === 0) entry.words = [{ word: "", start: entry.start, end: entry.end }];
  show(entry);
  storeEntry(entry);
  if (samples) storeAudio(entry, samples);
  showTally();
  if (follow) return scrollToEnd();
  unseen += 1;
  $("newer").replaceChildren(html("b", {}, `${unseen} new`), html("span", {}, entry.note ?? joined(wordsOf(entry))), icon("down"));
  $("newer").hidden = false;
}

// The page follows new sentences, unless the reader has scrolled away or is at work on a word.
const isAtEnd = () => innerHeight + scrollY > document.documentElement.scrollHeight - 60;
const isFollowing = () => isAtEnd() && !$("editor").open;

function scrollToEnd() {
  scrollTo(0, document.documentElement.scrollHeight);
  caughtUp();
}

function caughtUp() {
  unseen = 0;
  $("newer").hidden = true;
}

function showTally() {
  const all = sentences(), sum = (count) => all.reduce((total, entry) => total + count(entry), 0);
  const doubts = sum((entry) => entry.words.filter((word) => isDoubtful(word, entry)).length), checked = sum((entry) => Boolean(entry.checked));
  setText($("tally"), all.length ? `${counted(sum((entry) => wordsOf(entry).length), "word")} · ${sum(changesIn)} changed by rescoring` : "");
  setText($("doubts"), doubts ? `Next doubtful word (${doubts})` : "No doubtful words");
  $("doubts").disabled = !doubts;
  for (const button of document.querySelectorAll(".needs-text")) button.disabled = !entries.length;
  setText($("save-checked"), `Checked (${checked})`);
  $("save-checked").disabled = !checked;
  document.body.classList.toggle("has-text", entries.length > 0);
}

function update(entry) {
  const row = rowOf.get(entry), k = row.contains(current) ? current.dataset.k : null, hadFocus = document.activeElement === current;
  row.querySelector(".sentence").replaceChildren(...wordNodes(entry));
  row.querySelector(".check").setAttribute("aria-pressed", Boolean(entry.checked));
  if (k !== null) setCurrent(row.querySelector(`[data-k="${k}"]`), hadFocus);
  storeEntry(entry);
  showTally();
}

function toggleChecked(entry) {
  entry.checked = !entry.checked;
  update(entry);
}

function setCurrent(node, focus = false) {
  if (!node) return;
  if (current) current.tabIndex = -1;
  current = node;
  node.tabIndex = 0;
  if (!focus) return;
  node.focus({ preventScroll: true });
  node.scrollIntoView({ block: "nearest" });
}

function nextDoubt() {
  const doubts = [...$("segments").querySelectorAll(".doubtful")];
  const isAfter = (node) => current.compareDocumentPosition(node) & Node.DOCUMENT_POSITION_FOLLOWING;
  return (current.dataset.seen ? doubts.find(isAfter) : doubts.find((node) => node === current || isAfter(node))) ?? doubts[0];
}

let speaker = null, playing = null;

// A word is played with a little of what surrounds it, as its times are only good to a frame or two.
async function play(entry, word = null) {
  const samples = await audioOf(entry), { rate } = entry.recording, at = (time) => Math.max(0, Math.round((time - entry.start) * rate));
  const part = word ? samples.subarray(at(word.start - 0.04), at(word.end + 0.08)) : samples;
  const wasPlaying = playing?.entry === entry && !playing.word && !word;
  playing?.source.stop();
  if (wasPlaying) return;
  if (!part.length) return toast("There is no audio for this.");
  speaker ??= new AudioContext();
  const buffer = new AudioBuffer({ length: part.length, sampleRate: rate }), source = new AudioBufferSourceNode(speaker, { buffer: fill(buffer, part) });
  const own = playing = { entry, word, source }, began = speaker.currentTime, row = rowOf.get(entry);
  const follow = () => {
    const time = entry.start + speaker.currentTime - began, isOn = playing === own;
    row.querySelectorAll(".w").forEach((node, k) => {
      const each = entry.words[k];
      if (isOn || playing?.entry !== entry) node.classList.toggle("playing", isOn && (word ? each === word : each.start <= time && time < each.end));
    });
    if (isOn) requestAnimationFrame(follow);
  };
  source.onended = () => playing === own && (playing = null);
  source.connect(speaker.destination);
  source.start();
  follow();
}

function fill(buffer, samples) {
  buffer.copyToChannel(Float32Array.from(samples, (sample) => sample / 32768), 0);
  return buffer;
}

function neighbour(row, direction) {
  do row = row[direction]; while (row && !row.matches(".segment"));
  return row;
}

$("segments").onkeydown = (event) => {
  if (!event.target.matches(".w") || hasModifier(event)) return;
  const node = event.target, row = node.closest(".segment"), { entry, word } = placeOf(node);
  const [above, below] = ["previousElementSibling", "nextElementSibling"].map((direction) => neighbour(row, direction));
  const go = (to) => setCurrent(to, true), once = (act) => () => event.repeat || act();
  const act = {
    ArrowLeft: () => go(node.previousElementSibling ?? above?.querySelector(".w:last-child")),
    ArrowRight: () => go(node.nextElementSibling ?? below?.querySelector(".w")),
    ArrowUp: () => go(above?.querySelector(".w")),
    ArrowDown: () => go(below?.querySelector(".w")),
    Home: () => go($("segments").querySelector(".w")),
    End: () => go(rowOf.get(sentences().at(-1)).querySelector(".w:last-child")),
    Enter: once(() => edit(node)),
    p: once(() => play(entry, word)),
    s: once(() => play(entry)),
    c: once(() => toggleChecked(entry)),
    n: () => go(nextDoubt()),
  }[event.key.length > 1 ? event.key : event.key.toLowerCase()];
  if (!act) return;
  event.preventDefault();
  act();
};
$("segments").addEventListener("focusin", ({ target }) => {
  if (!target.matches(".w")) return;
  setCurrent(target);
  target.dataset.seen = true;
});
$("segments").onclick = ({ target }) => target.matches(".w") && getSelection().isCollapsed && edit(target);
$("doubts").onclick = () => (closeTools(), edit(nextDoubt()));
$("newer").onclick = () => (closeEditor(), scrollToEnd(), setCurrent(rowOf.get(sentences().at(-1))?.querySelector(".w"), true));
addEventListener("scroll", () => isAtEnd() && caughtUp());

$("doubt").value = setting("doubt") || $("doubt").value;
$("doubt").oninput = () => {
  setText($("doubt-shown"), `${setting("doubt", $("doubt").value)}%`);
  for (const entry of sentences()) {
    rowOf.get(entry).querySelectorAll(".w").forEach((node, k) => mark(node, entry, k));
  }
  showTally();
};
$("doubt").oninput();

$("explain").checked = setting("explain") === "true";
$("explain").onchange = () => document.body.classList.toggle("explained", setting("explain", `${$("explain").checked}`) === "true");
$("explain").onchange();

// The console covers the top of the page, and nothing that has the focus may hide behind it.
new ResizeObserver(() => document.documentElement.style.setProperty("--console", `${$("console").offsetHeight}px`)).observe($("console"));

function closeTools() {
  if ($("tools").matches(":popover-open")) $("tools").hidePopover();
}

$("clear").onclick = () => {
  closeTools();
  showProblem("Clear the transcript and its audio from this browser?", {
    Keep: () => {},
    Clear: () => {
      closeEditor();
      playing?.source.stop();
      forget(entries.splice(0));
      plots.disconnect();
      $("segments").replaceChildren();
      current = null;
      caughtUp();
      showTally();
    },
  });
  $("problem").querySelector("button").focus();
};

const restored = storedEntries().then((stored) => {
  stored.forEach(show);
  showTally();
  scrollToEnd();
});
