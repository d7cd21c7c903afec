// What opens under an utterance's row.

function part(name, title, hint, ...body) {
  return html(`section.part.${name}`, null, html("h3", null, title, hint && html("span.muted", null, hint)), body);
}

// One column for each reference unit and each gap between two, across several alignments.
function columnsOf(alignments) {
  const columns = [];
  alignments.forEach((steps, line) => {
    let place = 0;
    for (const [kind, said, heard, cause] of steps) {
      const at = said ? 2 * place++ + 1 : 2 * place;
      const column = (columns[at] ??= { said, cells: alignments.map(() => null) });
      const earlier = column.cells[line]?.heard;
      column.cells[line] = { kind, cause, heard: earlier ? `${earlier} ${heard}` : heard };
    }
  });
  return columns.filter(Boolean);
}

function drawAlignment({ before, after, causes }) {
  const final = after.map((step, k) => [...step, causes?.[k]]);
  const names = before ? ["Reference", BEFORE, "Rescored"] : [BEFORE, "Rescored"];
  const cell = (found) => {
    if (!found) return html("span");
    const kind = before || found.kind === "hit" ? found.kind : "changed";
    return html(`span.${kind}`, { title: [kind, CAUSES[found.cause]?.[0]].filter(Boolean).join(": ") }, found.heard || "–");
  };
  const columns = columnsOf(before ? [before, final] : [final]).map(({ said, cells }) =>
    html("div.column", null, html("span.said", null, said), cells.map(cell)));
  const labels = html("div.column.names", null, names.map((name) => html("span", null, name)));
  const key = before && legend(["substitution", "deletion", "insertion"].map((kind) => [kind, kind]));
  return [html("div.alignment", null, labels, html("div.columns", null, columns)), key];
}

function drawShares(changes, heading, wasMade) {
  const names = Object.keys(changes.find((change) => change.shares)?.shares ?? {});
  const most = Math.max(1e-9, ...changes.flatMap((change) => Object.values(change.shares ?? {}).map(Math.abs)));
  const bar = (lead) => html("td.lead", null,
    html("div.track", null, html(lead < 0 ? "i.against" : "i.for", { style: `width:${percent(Math.abs(lead) / most / 2)}` })),
    html("span", null, signed(lead, 1)));
  const said = (tag, words) => (words ? html(tag, null, words) : html("em.muted", null, "nothing"));
  const rows = changes.map(({ old, new: chosen, gain, shares }) => html("tr", null,
    html("td.swap", null, said(wasMade ? "del" : "ins", old), html("span.muted", null, wasMade ? " → " : " lost to "), said("b", chosen)),
    gain != null && html(`td.number.${tone(-gain)}`, null, signed(-gain)),
    shares
      ? [names.map((name) => bar(shares[name])), html("td.number", null, html("b", null, signed(sum(Object.values(shares)), 1)))]
      : html("td.muted", { colspan: names.length + 1 }, "no path of the lattice differs in just this")));
  const errors = changes[0].gain == null ? [] : ["#Errors"];
  const isBehind = changes.some(({ shares }) => shares && sum(Object.values(shares)) < -0.05);
  return [
    html("div.scroll", null, table([heading, ...errors, ...names, "#Lead"], rows)),
    isBehind && html("small", null, "A lead below zero: the competing sentence scores higher, but the beam pruned it or MBR passed it over."),
  ];
}

const isWeights = (value) =>
  value?.constructor === Object && Object.values(value).length && Object.values(value).every((n) => typeof n === "number");

// A component's details: named numbers, such as topic weights, become bars.
function drawDetails(name, details) {
  const shown = Object.entries(details).filter(([key]) => key !== "boundaries");
  return shown.map(([key, value]) => {
    if (!isWeights(value)) return part("details", `${name}: ${key}`, null, html("p", null, JSON.stringify(value)));
    const entries = Object.entries(value).sort((a, b) => b[1] - a[1]);
    const most = Math.max(1e-9, ...entries.map(([, n]) => Math.abs(n)));
    const rows = entries.map(([label, n]) => html("div.weight", null, html("span", { title: label }, label),
      html("div.stack", null, html("i.for", { style: `width:${percent(Math.abs(n) / most)}` })), html("span.number", null, n.toFixed(3))));
    return part("details", `${name}: ${key}`, null, html("div.weights", null, rows));
  });
}

function drawAudio(row, detail, sound, room) {
  if (!sound) return row.audio && html("p.muted", null, `The page holds ${data.audioHours} hours of audio, from the utterances that changed most. Run this one alone to hear it.`);
  if (sound.error) return html("p.note", null, sound.error);
  const given = Object.values(detail.details).map((each) => each.boundaries).find((list) => list?.every?.((b) => "time" in Object(b) && "posterior" in b));
  const hint = `Click to play.${given ? "" : " The boundaries are those of the shipped detector, which was trained on Japanese."}`;
  return part("audio", "Audio", hint, drawSound(sound, detail.words, given ?? sound.boundaries, room));
}

async function drawUtterance(row, room) {
  const [detail, sound] = await Promise.all([unpack(`detail-${row.number}`), unpack(`sound-${row.number}`)]);
  const { changes, missed, lattice } = detail;
  const more = (n) => n > 0 && html("p.muted", null, `and ${count(n)} more`);
  return html("div.detail", { lang: language(row.text + row.reference) },
    [row.failed, ...detail.warnings].filter(Boolean).map((text) => html("p.note", null, text)),
    part("aligned", "Alignment", null, drawAlignment(detail)),
    detail.standIn != null && html("p.note", null, `MBR chose words that lie on no one path, so the scores below are those of the nearest: ${detail.standIn}`),
    changes?.length > 0 && part("changes", "What changed, and who chose it",
      "Weighted log scores of the result, less those with the change undone.", drawShares(changes, "Change", true),
      more(detail.omitted.changes)),
    missed?.length > 0 && part("missed", "What could have been right",
      "The same, against the oracle's words.", drawShares(missed, "In the lattice", false), more(detail.omitted.missed)),
    lattice && part("graph", "Lattice",
      `The best sentences among its ${plural(detail.arcs, "arc")}${lattice.words ? `, as far as word ${lattice.words}` : ""}. A word's bar is its posterior.`, drawLattice(lattice)),
    drawAudio(row, detail, sound, room),
    Object.entries(detail.details).map(([name, details]) => drawDetails(name, details)));
}
