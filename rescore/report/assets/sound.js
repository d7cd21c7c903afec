// The audio: its outline, F0, phrase boundaries and words on one time axis, and a player.

const PIXELS_A_SECOND = 150, PLOT = 130, MARGIN = 44;

function pitchLayer({ f0, step }, x, width) {
  const voiced = f0.filter(Boolean).sort((a, b) => a - b);
  if (!voiced.length) return [];
  const low = voiced[0] / 1.1, high = voiced.at(-1) * 1.15;
  const y = (hertz) => (PLOT * Math.log(high / hertz)) / Math.log(high / low);
  const line = f0.map((hertz, k) => (hertz ? `${f0[k - 1] ? "L" : "M"}${x(k * step)},${y(hertz).toFixed(1)}` : "")).join("");
  const ticks = [50, 75, 100, 150, 200, 300, 400, 600].filter((hertz) => y(hertz) > 6 && y(hertz) < PLOT - 4);
  return [
    ticks.map((hertz) => [
      svg("line.grid", { x1: MARGIN, x2: width, y1: y(hertz), y2: y(hertz) }),
      svg("text.tick", { x: MARGIN - 4, y: y(hertz) + 3, "text-anchor": "end" }, `${hertz} Hz`),
    ]),
    svg("path.f0", { d: line }),
  ];
}

function outline({ level, step }, x) {
  const side = (sign) => level.map((value, k) => `${x(k * step)},${(PLOT / 2) * (1 + (sign * value) / 105)}`);
  return svg("polygon.level", { points: [...side(1), ...side(-1).reverse()].join(" ") });
}

function wordLayer(words, x) {
  return words.filter(([word, start, end]) => word && start != null && end != null).map(([word, start, end]) => {
    const room = Math.max(x(end) - x(start) - 2, 1), squeezed = textWidth(word) > room ? room : null;
    return svg("g.word", { "data-start": start }, svg("title", null, `${word}: ${start.toFixed(2)} to ${end.toFixed(2)} s`),
      svg("rect.box", { x: x(start) + 1, y: PLOT + 6, width: room, height: 22, rx: 4 }),
      svg("text", { x: x((start + end) / 2), y: PLOT + 21, textLength: squeezed, lengthAdjust: "spacingAndGlyphs" }, word));
  });
}

function drawSound(sound, words, boundaries, room) {
  const scale = Math.max(PIXELS_A_SECOND, (room - MARGIN - 12) / Math.max(sound.seconds, 1));
  const x = (seconds) => Math.round(10 * (MARGIN + scale * seconds)) / 10, width = x(sound.seconds);
  const player = el("audio", { controls: "", src: `data:audio/mpeg;base64,${sound.mp3}` });
  const cursor = svg("line.cursor", { x1: MARGIN, x2: MARGIN, y1: 0, y2: PLOT + 28 });
  const marks = boundaries.map(({ time, posterior }) =>
    svg(`line.boundary.${posterior >= 0.5 ? "detected" : "faint"}`, { x1: x(time), x2: x(time), y1: PLOT * (1 - posterior), y2: PLOT },
      svg("title", null, `boundary at ${time.toFixed(2)} s: posterior ${posterior.toFixed(2)}`)));
  const ticks = Array.from({ length: Math.ceil(sound.seconds) }, (_, s) => svg("text.tick", { x: x(s), y: PLOT + 42 }, `${s} s`));
  const seek = (event) => {
    if (!event.target.closest(".word")) playFrom(player, (event.clientX - picture.getBoundingClientRect().left - MARGIN) / scale);
  };
  const picture = svg("svg.sound", { width: width + 10, height: PLOT + 48, onclick: seek, role: "group", "aria-label": "The sound, its F0 and its words" },
    outline(sound, x), pitchLayer(sound, x, width), marks, wordLayer(words, x), ticks, cursor);
  const frame = el("div.scroll", null, picture);
  const follow = () => {
    const at = scale * player.currentTime;
    cursor.setAttribute("transform", `translate(${at},0)`);
    if (at < frame.scrollLeft || at > frame.scrollLeft + frame.clientWidth - 2 * MARGIN) frame.scrollLeft = at;
    if (!player.paused) requestAnimationFrame(follow);
  };
  player.addEventListener("play", follow);
  player.addEventListener("seeked", () => player.paused && follow());
  const key = [["f0", "F0"], ...(marks.length ? [["boundary", "phrase boundary, as tall as it is likely"]] : [])];
  return [frame, el("div.player", null, player, legend(key))];
}

function playFrom(player, seconds) {
  player.currentTime = Math.max(0, seconds);
  player.play().catch(() => {}); // refused if the browser has no MP3 decoder; the player says so
}

// Every word that has a start plays from it. Each part is one stop of Tab, and arrows move within it.
function playWords(detail) {
  const player = detail.querySelector("audio");
  for (const part of detail.querySelectorAll(".part")) {
    const words = [...part.querySelectorAll("[data-start]")];
    const choose = (word) => words.forEach((each) => each.setAttribute("tabindex", each === word ? 0 : -1));
    if (words.length) part.querySelector(".scroll")?.removeAttribute("tabindex");
    choose(words[0]);
    words.forEach((word, k) => {
      word.classList.add("playable");
      word.setAttribute("role", "button");
      word.addEventListener("click", () => (choose(word), playFrom(player, +word.dataset.start)));
      word.addEventListener("keydown", (event) => {
        const next = words[{ ArrowRight: k + 1, ArrowDown: k + 1, ArrowLeft: k - 1, ArrowUp: k - 1, Home: 0, End: words.length - 1 }[event.key]];
        if (event.altKey || event.metaKey) return;
        if (next) choose(next), next.focus();
        else if (event.key === "Enter" || (event.key === " " && player.paused)) playFrom(player, +word.dataset.start);
        else if (event.key === " ") player.pause();
        else return;
        event.preventDefault();
      });
    });
  }
}

// One sound at a time, and Escape stops it.
const pauseAll = (but) => document.querySelectorAll("audio").forEach((player) => player !== but && player.pause());
addEventListener("play", (event) => pauseAll(event.target), true);
addEventListener("keydown", (event) => event.key === "Escape" && pauseAll());
