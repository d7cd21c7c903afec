// The top of the page: the verdict, the figures and the panels for the whole set.

const interval = (c) => (c.caveat ? "no interval" : `${points(c.low)} to ${points(c.high)}`);
const toneOf = (c) => tone(c.significant ? c.change : 0);
const link = (text, ...filter) => el("button.link", { lang: language(text), title: "Show these utterances", onclick: () => utterances.narrow(...filter) }, text);

// Fusion is judged against its best source, whichever came first.
const bestSource = overview.fused.filter((source) => source.comparison).sort((a, b) => a.comparison.before - b.comparison.before)[0];
const baseline = bestSource
  ? { name: "Best source", counts: bestSource, comparison: bestSource.comparison, note: `${bestSource.name}: ` }
  : { name: BEFORE, counts: overview.before, comparison: overview.comparison, note: "" };

function verdict({ name, comparison: c }) {
  const other = `${name === "Greedy decoding" ? "" : "the "}${name.toLowerCase()}`;
  if (c.caveat) return `Too little speech to compare with ${other}`;
  if (!c.significant) return `No clear difference from ${other}`;
  const size = c.before ? `${percent(Math.abs(c.after / c.before - 1), 1)} ` : "";
  const errors = `${size}${c.change < 0 ? "fewer" : "more"} errors`;
  return bestSource ? `Fusion makes ${errors} than ${other}` : `Rescoring makes ${errors}`;
}

function figures({ after, oracle, inexact, noOracle, scored }) {
  const figure = (id, label, value, note, kind) =>
    el("div.card", null, el("p.label", null, label), el(`p.value.${kind ?? ""}`, { id }, value), el("p.muted", null, note));
  const errors = (counts) => `${plural(counts.errors, "error")} in ${count(counts.total)} ${UNITS}`;
  const c = baseline.comparison;
  const test = c.caveat ? `No interval: ${c.caveat}` : `95%: ${interval(c)}, ${chance(c.p_value)}${c.doubt ? `. Not clear, as ${c.doubt}` : ""}`;
  return el("div.figures", null,
    figure("before", `${baseline.name}, ${RATE}`, percent(baseline.counts.rate), baseline.note + errors(baseline.counts)),
    figure("after", `${AFTER}, ${RATE}`, percent(after.rate), errors(after), "accent"),
    figure("change", "Change, in points", points(c.change), test, toneOf(c)),
    figure("oracle", `Oracle, ${RATE}`, percent(oracle.rate),
      `the best that ${noOracle ? `${count(scored - noOracle)} of the ${count(scored)}` : "the"} lattices hold${inexact ? ", or nearly" : ""}`));
}

function errorsPanel({ fused, before, after, oracle, noOracle, scored }) {
  const firsts = fused.length ? fused.map((source) => [source.name, source]) : [[BEFORE, before]];
  const systems = [...firsts, [AFTER, after], ...(noOracle < scored ? [["Oracle", oracle]] : [])];
  const most = largest(systems.map(([, counts]) => counts.errors)) || 1;
  const rows = systems.map(([name, counts]) => {
    const parts = KINDS.map((kind) => el(`i.${kind}`, { style: `width:${percent(counts[`${kind}s`] / most)}`, title: plural(counts[`${kind}s`], kind) }));
    return el("tr", null, el("td.system", null, counts === after ? el("b", null, name) : name), el("td.number", null, percent(counts.rate)),
      el("td.wide", null, el("div.stack", null, parts)), KINDS.map((kind) => el("td.number", null, count(counts[`${kind}s`]))));
  });
  return card("errors", "Errors by kind", "The oracle takes each lattice's path that is nearest to the reference.",
    table(["", `#${RATE}`, "", "#Sub", "#Del", "#Ins"], rows), legend(KINDS.map((kind) => [kind, `${kind}s`])));
}

function whisker(c, low, high) {
  const x = (value) => percent(0.05 + (0.9 * (value - low)) / (high - low || 1));
  return svg(`svg.whisker.${toneOf(c)}`, { width: "100%", height: 22, "aria-hidden": true },
    svg("line.zero", { x1: x(0), x2: x(0), y1: 0, y2: 22 }),
    svg("line", { x1: x(c.low), x2: x(c.high), y1: 11, y2: 11 }),
    svg("circle", { cx: x(c.change), cy: 11, r: 4 }));
}

function componentsPanel({ components, comparison, kind }) {
  const ends = comparison ? components.flatMap(({ comparison: c }) => [c.low, c.high]) : [];
  const rows = components.map(({ name, weights, differs, comparison: c }) => el("tr", null,
    el("td.system", null, el("b", null, name), el("small", null, `weight ${weights.map((w) => +w.toPrecision(3)).join(", ")}`)),
    el("td.number", null, link(count(differs), "component", name)),
    c && [
      el("td.number", null, percent(c.before)),
      el("td.number", null, el(`b.${toneOf(c)}`, null, points(c.change)), el("small", null, interval(c)),
        c.doubt && el("small", { title: c.doubt }, `not clear: ${chance(c.p_value)}`)),
      el("td.wide.minor", null, !c.caveat && whisker(c, Math.min(0, ...ends), Math.max(0, ...ends))),
    ]));
  const alone = kind === "fused" ? "without any, the sources vote" : `the only one gives way to the ${BEFORE.toLowerCase()}`;
  const guided = kind === "ctc" ? " The lattices are still those that every component guided." : "";
  return card("ablation", "Ablation: each component left out",
    `Nothing is tuned again. A language model's weight passes to the others; ${alone}.${guided}`,
    table(["Component", "#Changes", ...(comparison ? ["#Without it", "#With it, points"] : [])], rows));
}

function causesPanel({ causes }) {
  const total = sum(Object.values(causes));
  const rows = Object.entries(causes).map(([cause, n]) => el("tr", null,
    el("td", null, el(`i.dot.${cause}`), link(CAUSES[cause][0], "cause", cause), el("small.indented", null, CAUSES[cause][1])),
    el("td.number", null, count(n)), el("td.number.muted", null, percent(n / total, 0))));
  const parts = Object.entries(causes).map(([cause, n]) => el(`i.${cause}`, { style: `width:${percent(n / total)}` }));
  return card("causes", "Errors by cause", "A lattice holds a word if one of its paths has it in the right place.",
    el("div.stack", null, parts), el("table", null, rows));
}

function confusionsPanel({ confusions }) {
  const titles = { sub: "Said → heard", del: "Deleted", ins: "Inserted" };
  const lists = Object.entries(confusions).filter(([, found]) => found.length).map(([kind, found]) =>
    el("div", null, table([titles[kind], ""], found.map(([said, heard, n]) =>
      el("tr", null, el("td", null, link([said, heard].filter(Boolean).join(" → "), "confusion", said, heard)), el("td.number", null, count(n)))))));
  return card("confusions", "Commonest confusions", "Choose one to see its utterances.", el("div.confusions", null, lists));
}

function warningsNote() {
  const items = [
    ...data.warnings.map(capitalised),
    ...data.warned.map(([text, n]) => [link(plural(n, "utterance"), "warned", ""), `: ${text}`]),
  ];
  return items.length > 0 && el("details.note", { id: "warnings", open: items.length <= 4 ? "" : null },
    el("summary", null, `The run gave ${plural(items.length, "warning")}`), el("ul", null, items.map((item) => el("li", null, item))));
}

function notes({ scored, sources, noOracle, inexact }) {
  const failed = data.rows.filter((row) => row.failed).length;
  const texts = [
    sources.acoustic && `No first pass is known for ${plural(sources.acoustic, "utterance")}, so acoustic scores stand in for it. That overstates the gain: give the decoder's own transcripts with --first-pass.`,
    failed && `${plural(failed, "utterance")} failed${scored ? ", and their words count as deleted" : ""}.`,
    noOracle && `The oracle and the errors by cause leave out ${plural(noOracle, "utterance")}, for want of a lattice.`,
    inexact && `Some figures of ${plural(inexact, "utterance")} may not be exact. Each says why when it is opened.`,
    ...data.advice.map((text) => `${capitalised(text)}.`),
  ];
  return [texts.filter(Boolean).map((text) => el("p.note", null, text)), warningsNote()];
}

function showOverview(list) {
  const total = data.rows.length, changed = data.rows.filter((row) => row.changed).length, c = baseline.comparison;
  const about = `${plural(total, "utterance")}, ${count(changed)} changed · ` + (hasReferences
    ? `${UNITS} compared under the normaliser ${data.normaliser} · intervals by paired bootstrap`
    : "give references with --ref to count errors");
  const panels = [
    c && errorsPanel(overview),
    overview.components.length && componentsPanel(overview),
    sum(Object.values(overview.causes)) && causesPanel(overview),
    overview.after.errors && confusionsPanel(overview),
  ].filter(Boolean);
  showPage(c ? verdict(baseline) : `Rescoring changed ${count(changed)} of ${plural(total, "utterance")}`, about, notes(overview),
    [c && figures(overview), panels.length > 0 && el("div.panels", null, panels), list]);
}
