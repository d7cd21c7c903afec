// What lies behind a sentence: the first pass, the F0, boundaries, word times and topic weights.

const LEFT = 44, TOP = 16, FLOOR = 104, BOX = 26, DETECTED = 0.5, TOPICS = 5;

const pairsOf = (segment) => segment.alignment ?? segment.words.map(({ word }) => [word, word]);
const changesIn = (segment) => pairsOf(segment).filter(([before, after]) => before !== after).length;

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `600 13px ${getComputedStyle(document.body).fontFamily}`;

// The energy as hills and the F0 as a line. x takes a frame's number, and y a frequency.
function curves({ f0, energy }, x, y, floor, height) {
  const hills = energy.map((level, k) => `L${x(k).toFixed(1)},${(floor - height * Math.max(0, 1 + level / 65)).toFixed(1)}`);
  const joins = (k) => f0[k - 1] && Math.abs(Math.log2(f0[k] / f0[k - 1])) < 0.3;
  const line = f0.map((hertz, k) => (hertz ? `${joins(k) ? "L" : "M"}${x(k).toFixed(1)},${y(hertz).toFixed(1)}` : ""));
  return [
    svg("path.energy", { d: `M${x(0)},${floor}${hills.join("")}V${floor}Z` }),
    svg("path.f0", { d: line.join("") }),
  ];
}

// Log frequency, over an octave at least, and wide enough for all but stray frames.
function frequencyAxis(f0, width) {
  const voiced = f0.filter(Boolean).sort((a, b) => a - b), stray = Math.floor(voiced.length / 50);
  const low = Math.log2(voiced[stray] ?? 100), high = Math.log2(voiced.at(-1 - stray) ?? 200);
  const octaves = Math.max(1, high - low + 0.3), bottom = (low + high - octaves) / 2;
  const y = (hertz) => FLOOR - (FLOOR - TOP) * Math.min(1, Math.max(0, (Math.log2(hertz) - bottom) / octaves));
  const ticks = (octaves > 2 ? [50, 100, 200, 400] : [50, 70, 100, 150, 200, 300, 400])
    .filter((hertz) => TOP < y(hertz) && y(hertz) < FLOOR);
  const grid = ticks.flatMap((hertz) => [
    svg("path.grid", { d: `M${LEFT},${y(hertz)}H${width}` }),
    svg("text.tick", { x: LEFT - 6, y: y(hertz) + 3 }, `${hertz} Hz`),
  ]);
  return { y, grid };
}

function wordBox({ word, start, end, confidence }, changed, x) {
  const width = Math.max(2, x(end) - x(start) - 2), room = Math.max(2, width - 3);
  const squeeze = ruler.measureText(word).width > room ? { textLength: room, lengthAdjust: "spacingAndGlyphs" } : {};
  const sure = confidence == null ? "" : `, confidence ${percent(confidence)}`;
  return svg(changed ? "g.word.changed" : "g.word", { transform: `translate(${x(start) + 1},${FLOOR + 4})` },
    svg("title", {}, `${word}: ${start.toFixed(2)} to ${end.toFixed(2)} s${sure}`),
    svg("rect.box", { width, height: BOX, rx: 5 }),
    svg("rect.share", { y: BOX + 2, width: width * (confidence ?? 0), height: 3, rx: 1.5 }),
    svg("text", { x: width / 2, y: 17.5, ...squeeze }, word));
}

// Wide enough for most words to fit their spans. The shortest are squeezed.
function plotWidth(words, seconds, room) {
  const needs = words.map(({ word, start, end }) => (ruler.measureText(word).width + 6) / (end - start + 0.001));
  const need = needs.sort((a, b) => a - b)[Math.floor(0.6 * needs.length)] ?? 0;
  return Math.round(Math.max(Math.min(room, LEFT + 420 * seconds), LEFT + Math.min(need, 300) * seconds));
}

function plot(segment, room) {
  const { start, end, pitch } = segment;
  const { words } = segment, width = plotWidth(words, end - start, room);
  const x = (time) => LEFT + (width - LEFT) * (time - start) / (end - start);
  const { y, grid } = frequencyAxis(pitch.f0, width);
  const boundaries = segment.boundaries.filter(({ posterior }) => posterior >= DETECTED).map(({ time, posterior }) =>
    svg("g.boundary", {}, svg("path", { d: `M${x(time)},${TOP - 2}V${FLOOR + 2}` }),
      svg("text", { x: x(time), y: TOP - 6 }, percent(posterior))));
  return svg("svg.plot", { width, height: FLOOR + BOX + 12, role: "img", "aria-label": "F0, boundaries and word times" },
    grid, curves(pitch, (k) => x(pitch.start + k * pitch.step), y, FLOOR, FLOOR - TOP), boundaries,
    words.map((word) => wordBox(word, "first_pass" in word, x)));
}

// Each run of changes shows what the first pass had, struck out, and then what replaced it.
function changes(segment) {
  const runs = [], gap = language(segment.text) === "ja" ? "" : " ";
  for (const [before, after] of pairsOf(segment)) {
    if (runs.at(-1)?.same !== (before === after)) runs.push({ same: before === after, before: [], after: [] });
    if (before) runs.at(-1).before.push(before);
    if (after) runs.at(-1).after.push(after);
  }
  const marked = (tag, words) => (words.length ? [html(tag, {}, words.join(gap)), " "] : []);
  return html("p.changes", {}, runs.flatMap(({ same, before, after }) =>
    same ? [after.join(gap), " "] : [...marked("del", before), ...marked("ins", after)]));
}

// What a component tells as shares by name, such as a mixture's topic weights.
function topics(segment) {
  const isShares = (told) => told?.constructor === Object
    && Object.values(told).every((value) => typeof value === "number" && value >= 0 && value <= 1);
  return Object.entries(segment.details ?? {}).flatMap(([component, details]) =>
    Object.values(details).filter(isShares).map((shares) => {
      const heaviest = Object.entries(shares).sort((a, b) => b[1] - a[1]).slice(0, TOPICS);
      return html("p.topics", {}, html("b", {}, component), heaviest.map(([name, share]) =>
        html("span", {}, name, html("i", { style: `--share: ${percent(share)}` }), percent(share))));
    }));
}

// room is the pixels that the plot has.
function analysis(segment, room) {
  const count = changesIn(segment);
  const verdict = !segment.alignment ? "The decoder gave no 1-best to compare"
    : count ? `${counted(count, "word")} changed` : "As in the first pass";
  return [
    count && changes(segment),
    html("div.scroll", {}, plot(segment, room)),
    topics(segment),
    html("p.facts", {}, `${verdict} · rescored in ${Math.ceil(1000 * segment.rescoring_seconds)} ms`),
  ].flat().filter(Boolean);
}
