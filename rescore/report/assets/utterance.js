// What opens under an utterance's row.

async function unpack(id) {
  if (!$(id)) return null;
  const bytes = Uint8Array.from(atob($(id).textContent), (byte) => byte.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function part(name, title, hint, ...body) {
  return el(`section.part.${name}`, null, el("h3", null, title, hint && el("span.muted", null, hint)), body);
}

// One column for each unit of the top line and each gap between two, across several alignments
// of steps [kind, top, heard, cause, start].
function columnsOf(alignments) {
  const columns = [];
  alignments.forEach((steps, line) => {
    let place = 0;
    for (const [kind, said, heard, cause, start] of steps) {
      const at = said ? 2 * place++ + 1 : 2 * place;
      const column = (columns[at] ??= { said, cells: alignments.map(() => null) });
      const earlier = column.cells[line]?.heard;
      column.cells[line] = { kind, cause, heard: earlier ? asWritten(`${earlier} ${heard}`) : heard };
      column.start ??= start;
    }
  });
  const found = columns.filter(Boolean);
  found.forEach((column, k) => (column.start ??= found[k - 1]?.start));
  return found;
}

// The lines wrap together, in blocks that each repeat the names. `judged` lines are against a reference.
function drawAligned(names, alignments, judged) {
  const cell = (found) => {
    if (!found) return el("span");
    const kind = judged || found.kind === "hit" ? found.kind : "changed";
    return el(`span.${kind}`, { title: [kind, CAUSES[found.cause]?.[0]].filter(Boolean).join(": ") }, found.heard || "–");
  };
  const columns = columnsOf(alignments).map(({ said, cells, start }) =>
    el("div.column", { "data-start": start }, el("span.said", null, said), cells.map(cell)));
  const label = () => el("div.column.names", null, names.map((name) => el("span", { title: name }, name)));
  const labels = el("div.labels", null, label()), wrapped = el("div.columns", null, columns);
  new ResizeObserver(() => put(labels, [...new Set(columns.map((column) => column.offsetTop))].map(label))).observe(wrapped);
  return el(columns.length > 150 ? "div.alignment.long" : "div.alignment", null, labels, wrapped);
}

function drawAlignment({ before, after, causes, starts }) {
  const final = after.map((step, k) => [...step, causes?.[k], starts?.[k]]);
  if (!before) return drawAligned([BEFORE, AFTER], [final], false);
  return [drawAligned(["Reference", BEFORE, AFTER], [before, final], true), legend(KINDS.map((kind) => [kind, kind]))];
}

function drawSources({ sources, answerStarts }, row) {
  const timed = (steps) => {
    let place = 0;
    return steps.map(([kind, ours, theirs]) => [fold(ours) === fold(theirs) ? "hit" : kind, ours, theirs, null, ours ? answerStarts?.[place++] : null]);
  };
  const errors = row.sources && el("p.legend", null, [...Object.entries(row.sources), [AFTER, row.after]].map(([name, counts]) =>
    el("span", null, `${name}: `, el("b", null, plural(sum(counts.slice(1)), "error")))));
  return [drawAligned([AFTER, ...sources.map(({ name }) => name)], sources.map(({ steps }) => timed(steps)), false), errors];
}

function reason({ shares, dropped, old, new: chosen }) {
  if (!shares) return "No path of the lattice has these words here, so there are no scores to compare.";
  const leads = Object.entries(shares).sort((a, b) => b[1] - a[1]), total = sum(leads.map(([, lead]) => lead));
  const letters = (text) => fold(text).replace(/[^\p{L}\p{N}\p{M}]/gu, "");
  if (dropped) return [leads[0]?.[1] > 0 && ["Chosen by ", el("b", null, columnName(leads[0][0])), ". "], "The CTC search dropped its rival, whose acoustic score is not kept."];
  if (leads.every(([, lead]) => !lead) && letters(old) === letters(chosen)) return "They differ only in how they are written, which is not scored.";
  if (total < -0.05) return "It scores lower: the beam pruned its rival, or MBR passed that over.";
  if (!(leads[0]?.[1] > 0)) return "The two tie.";
  const [against, cost] = leads.at(-1);
  return ["Chosen by ", el("b", null, columnName(leads[0][0])), cost <= -0.05 && `, against ${columnName(against)}`, `. Lead ${signed(total, 1)}.`];
}

function drawChanges(changes, wasMade) {
  const most = largest(changes.flatMap(({ shares }) => Object.values(shares ?? {}).map(Math.abs))) || 1;
  const bar = ([name, lead]) => el("div.lead", null, el("span.muted", { title: columnName(name) }, columnName(name)),
    el("div.track", null, el(lead < 0 ? "i.against" : "i.for", { style: `width:${percent(Math.abs(lead) / most / 2)}` })), el("span.number", null, signed(lead, 1)));
  const said = (tag, words) => (words ? el(tag, null, asWritten(words)) : el("em.muted", null, "nothing"));
  const from = (sources) => sources.join(", ") || "no source";
  return changes.map(({ old, new: chosen, gain, shares, dropped, start, oldFrom, newFrom }) => el("div.change", null,
    el("div", null,
      el("span.swap", { "data-start": start }, said(wasMade ? "del" : "ins", old), el("span.muted", null, wasMade ? " → " : " lost to "), said("b", chosen)),
      gain != null && el(`span.pill.${tone(-gain)}`, null, gain ? `${signed(-gain)} ${Math.abs(gain) > 1 ? "errors" : "error"}` : "as many errors"),
      oldFrom && el("small.sides", null, `${from(oldFrom)} → ${from(newFrom)}`),
      el("small.reason", null, reason({ shares, dropped, old, new: chosen }))),
    shares && el("div.leads", null, Object.entries(shares).filter(([, lead]) => Math.abs(lead) >= 0.05).map(bar))));
}

const isWeights = (value) =>
  value?.constructor === Object && Object.values(value).length && Object.values(value).every((n) => typeof n === "number");
const inWords = (value) => (value?.constructor === Object ? Object.entries(value).map(([key, each]) => `${key}: ${inWords(each)}`).join(", ")
  : Array.isArray(value) ? value.map(inWords).join("; ") : String(typeof value === "number" ? +value.toPrecision(4) : value ?? "–"));

// A component's details: named numbers, such as topic weights, become bars.
function drawDetails(name, details) {
  const shown = Object.entries(details).filter(([key, value]) => key !== "boundaries" && inWords(value));
  return shown.map(([key, value]) => {
    if (!isWeights(value)) return part("details", `${name}: ${key}`, null, el("p", null, inWords(value)));
    const entries = Object.entries(value).sort((a, b) => b[1] - a[1]);
    const most = largest(entries.map(([, n]) => Math.abs(n))) || 1;
    const rows = entries.map(([label, n]) => el("div.weight", null, el("span", { title: label }, label),
      el("div.stack", null, el("i.for", { style: `width:${percent(Math.abs(n) / most)}` })), el("span.number", null, n.toFixed(3))));
    return part("details", `${name}: ${key}`, null, el("div.weights", null, rows));
  });
}

function drawAudio(row, detail, sound, room) {
  if (!sound) return row.audio && el("p.muted", null, `The page holds ${data.audioHours} hours of audio, from the utterances that changed most. Run this one alone to hear it.`);
  if (sound.error) return el("p.note", null, sound.error);
  const given = Object.values(detail.details).map((each) => each.boundaries).find((list) => list?.every?.((b) => "time" in Object(b) && "posterior" in b));
  const hint = `Click any word of this utterance to play from it.${!given && sound.boundaries.length ? " The boundaries are the shipped detector's." : ""}`;
  return part("audio", "Audio", hint, drawSound(sound, detail.words, given ?? sound.boundaries, room - 36));
}

async function drawUtterance(row, room) {
  const [detail, sound] = await Promise.all([unpack(`detail-${row.number}`), unpack(`sound-${row.number}`)]);
  const { changes, missed, lattice, sources } = detail;
  const more = (n) => n > 0 && el("p.muted", null, `and ${count(n)} more`);
  const node = el("div.detail", { lang: language(row.text + row.reference) },
    [row.failed, ...detail.warnings].filter(Boolean).map((text) => el("p.note", null, text)),
    (!sources || detail.before) && part("aligned", "Alignment", null, drawAlignment(detail)),
    sources && part("sources", "What each source said", "Marked where it differs from the answer.", drawSources(detail, row)),
    detail.standIn != null && el("p.note", null, `MBR chose words that lie on no one path, so the scores below are those of the nearest: ${detail.standIn}`),
    changes?.length > 0 && part("changes", sources ? "Why the answer won" : "What changed, and who chose it",
      `Weighted log scores of the result, less those with ${sources ? "a source's words put in" : "the change undone"}.`, drawChanges(changes, true), more(detail.omitted.changes)),
    missed?.length > 0 && part("missed", "What could have been right", "The same, against the oracle's words.", drawChanges(missed, false), more(detail.omitted.missed)),
    lattice && part("graph", "Lattice",
      `The best sentences among its ${plural(detail.arcs, "arc")}${lattice.words ? `, as far as word ${lattice.words}` : ""}.${lattice.nodes[0]?.[2] == null ? "" : " A word's bar is its posterior."}`, drawLattice(lattice)),
    drawAudio(row, detail, sound, room),
    Object.entries(detail.details).map(([name, details]) => drawDetails(name, details)));
  if (node.querySelector("audio")) playWords(node);
  return node;
}
