// The top of the page: the verdict, the figures and the panels for the whole set.

const CAUSES = {
  absent: ["Not in the lattice", "the decoder lost it: widen the decoder's beam, or add the word"],
  pruned: ["Pruned by rescoring", "in the lattice, but outside our beam or N-best list"],
  outscored: ["Not chosen", "in the rescored lattice, but the models preferred another"],
  inserted: ["Inserted", "has no partner in the reference"],
};
const points = (change) => signed(100 * change, 2);
const interval = (c) => (c.caveat ? "no interval" : `${points(c.low)} to ${points(c.high)}`);

function panel(title, hint, ...body) {
  return html("section.card", null, html("h2", null, title), html("p.hint", null, hint), body);
}

function figure(id, label, value, note, kind = "plain") {
  const number = html(`p.value.${kind}`, { id }, value);
  return html("div.card", null, html("p.label", null, label), number, html("p.muted", null, note));
}

function verdict(c) {
  if (c.caveat) return `Too little speech to compare with the ${BEFORE.toLowerCase()}`;
  if (!c.significant) return `No clear difference from the ${BEFORE.toLowerCase()}`;
  const size = c.before ? `${percent(Math.abs(c.after / c.before - 1), 1)} ` : "";
  return `Rescoring makes ${size}${c.after < c.before ? "fewer" : "more"} errors`;
}

function errorFigures({ before, after, oracle, inexact, noOracle, scored, comparison: c }) {
  const errors = (counts) => `${plural(counts.errors, "error")} in ${count(counts.total)} ${UNITS}`;
  const change = c.after - c.before;
  const p = c.p_value < 0.001 ? "p < 0.001" : `p = ${c.p_value.toFixed(3)}`;
  return [
    figure("before", `${BEFORE}, ${RATE}`, percent(before.rate), errors(before)),
    figure("after", `Rescored, ${RATE}`, percent(after.rate), errors(after), "accent"),
    figure("change", "Change, in points", points(change), c.caveat ? `No interval: ${c.caveat}` : `95%: ${interval(c)}, ${p}`, tone(c.significant ? change : 0)),
    figure("oracle", `Oracle, ${RATE}`, oracle.rate == null ? "–" : percent(oracle.rate),
      `the best that ${noOracle ? `${count(scored - noOracle)} of the ${count(scored)}` : "the"} lattices hold${inexact ? ", or nearly" : ""}`),
  ];
}

function errorsPanel(overview) {
  const systems = [[BEFORE, overview.before], ["Rescored", overview.after], ...(overview.noOracle < overview.scored ? [["Oracle", overview.oracle]] : [])];
  const most = Math.max(1, ...systems.map(([, counts]) => counts.errors));
  const kinds = ["substitution", "deletion", "insertion"];
  const rows = systems.map(([name, counts]) => {
    const parts = kinds.map((kind) =>
      html(`i.${kind}`, { style: `width:${percent(counts[`${kind}s`] / most)}`, title: plural(counts[`${kind}s`], kind) }));
    return html("tr", null, html("td.tight", null, name), html("td.wide", null, html("div.stack", null, parts)),
      kinds.map((kind) => html("td.number", null, count(counts[`${kind}s`]))));
  });
  return panel("Errors by kind", "The oracle takes each lattice's path that is nearest to the reference.",
    table(["", "", "#Sub", "#Del", "#Ins"], rows), legend(kinds.map((kind) => [kind, `${kind}s`])));
}

function whisker(c, low, high) {
  const x = (value) => percent(0.05 + (0.9 * (value - low)) / (high - low || 1));
  return svg(`svg.whisker.${tone(c.significant ? c.after - c.before : 0)}`, { width: "100%", height: 22 },
    svg("line.zero", { x1: x(0), x2: x(0), y1: 0, y2: 22 }),
    svg("line", { x1: x(c.low), x2: x(c.high), y1: 11, y2: 11 }),
    svg("circle", { cx: x(c.after - c.before), cy: 11, r: 4 }));
}

function componentsPanel({ components, comparison }) {
  const ends = comparison ? components.flatMap(({ comparison: c }) => [c.low, c.high]) : [];
  const rows = components.map(({ name, weights, differs, comparison: c }) => {
    const narrow = () => narrowTo(`${name} changes the result`, (row) => row.without?.[name].differs);
    const effect = c && [
      html("td.number", null, percent(c.before)),
      html("td.number", null, html(`b.${tone(c.significant ? c.after - c.before : 0)}`, null, points(c.after - c.before)),
        html("small", null, interval(c))),
      html("td.wide", null, !c.caveat && whisker(c, Math.min(0, ...ends), Math.max(0, ...ends))),
    ];
    return html("tr", null,
      html("td.tight", null, html("b", null, name), html("small", null, `weight ${weights.map((w) => +w.toPrecision(3)).join(", ")}`)),
      html("td.number", null, html("button.link", { onclick: narrow, title: "Show the utterances that it changes" }, count(differs))), effect);
  });
  const headings = ["Component", "#Changes", ...(comparison ? ["#Without it", "#With it, points", ""] : [])];
  return panel("Ablation: each component left out",
    "Nothing is tuned again. A language model's weight passes to the others; the only one gives way to the first pass.",
    table(headings, rows));
}

function causesPanel({ causes }) {
  const total = sum(Object.values(causes));
  const rows = Object.entries(causes).map(([cause, n]) => {
    const [name, meaning] = CAUSES[cause];
    const narrow = () => narrowTo(name, (row) => row.causes?.includes(cause));
    return html("tr", null,
      html("td", null, html(`i.dot.${cause}`), html("button.link", { onclick: narrow }, name), html("small.indented", null, meaning)),
      html("td.number", null, count(n)), html("td.number.muted", null, percent(n / total, 0)));
  });
  const parts = Object.entries(causes).map(([cause, n]) => html(`i.${cause}`, { style: `width:${percent(n / total)}` }));
  return panel("Errors by cause", "A lattice holds a word if its oracle path has it in the right place.",
    html("div.stack", null, parts), html("table", { id: "causes" }, rows));
}

function confusionsPanel({ confusions }) {
  const titles = { sub: "Said → heard", del: "Deleted", ins: "Inserted" };
  const lists = Object.entries(confusions).map(([kind, found]) =>
    html("div", null, table([titles[kind], ""], found.map(([said, heard, n]) => {
      const name = [said, heard].filter(Boolean).join(" → ");
      const has = (row) => row.confusions?.some(([a, b]) => a === said && b === heard);
      const narrow = () => narrowTo(kind === "sub" ? name : `${titles[kind]}: ${name}`, has);
      return html("tr", null, html("td", { lang: language(name) }, html("button.link", { onclick: narrow }, name)), html("td.number", null, count(n)));
    }))));
  return panel("Commonest confusions", "Choose one to see its utterances.", html("div.confusions", { id: "confusions" }, lists));
}

function notes({ scored, sources, noOracle, inexact }) {
  const failed = data.rows.filter((row) => row.failed).length;
  return [
    sources.acoustic && `No first pass is known for ${plural(sources.acoustic, "utterance")}, so acoustic scores stand in for it. That overstates the gain: give the decoder's own transcripts with --first-pass.`,
    failed && `${plural(failed, "utterance")} failed${scored ? ", and their words count as deleted" : ""}.`,
    noOracle && `The oracle and the errors by cause leave out ${plural(noOracle, "utterance")}, for want of a lattice.`,
    inexact && `Some figures of ${plural(inexact, "utterance")} may not be exact. Each says why when it is opened.`,
    ...data.advice.map((text) => `${text[0].toUpperCase()}${text.slice(1)}.`),
  ].filter(Boolean).map((text) => html("p.note", null, text));
}

function showOverview(overview) {
  const total = data.rows.length, changed = data.rows.filter((row) => row.changed).length;
  $("about").textContent = `${plural(total, "utterance")}, ${count(changed)} changed · ` + (hasReferences
    ? `${UNITS} compared under the normaliser ${data.normaliser} · intervals by paired bootstrap`
    : "give references with --ref to count errors");
  $("notes").append(...notes(overview));
  const c = overview.comparison;
  $("verdict").textContent = c ? verdict(c) : `Rescoring changed ${count(changed)} of ${plural(total, "utterance")}`;
  if (c) $("figures").append(...errorFigures(overview));
  const panels = [
    c && errorsPanel(overview),
    overview.components.length && componentsPanel(overview),
    sum(Object.values(overview.causes)) && causesPanel(overview),
    overview.after.errors && confusionsPanel(overview),
  ];
  $("panels").append(...panels.filter(Boolean));
}
