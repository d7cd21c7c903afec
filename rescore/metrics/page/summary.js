// The verdict, the ranking, the pairwise tests, and the tables by group, confusion and keyword.

// The comparison of two systems, turned so that its change is a's rate less b's.
function test(a, b) {
  const found = data.comparisons.find((c) => c.systems.includes(a.name) && c.systems.includes(b.name));
  if (!found || found.systems[1] === a.name) return found;
  return { ...found, change: -found.change, low: -found.high, high: -found.low };
}

function verdict() {
  const [best, ...others] = ranked;
  if (best.rate == null) return "The references are empty";
  if (data.isBroken) return "These error rates cannot be relied on";
  const rate = `${percent(best.rate)} ${data.rate}`;
  if (!others.length) return `${best.name}: ${rate}`;
  if (data.caveat) return "Too little speech to tell the systems apart";
  const close = others.filter((other) => !test(best, other)?.significant);
  if (!close.length) return `${best.name} is best, with ${rate}`;
  if (close.length === others.length) return "No system is clearly better than the rest";
  const rest = close.length === 1 ? `${close[0].name} is` : `${close.length} others are`;
  return `${best.name} leads with ${rate}, but ${rest} not clearly behind`;
}

function ranking() {
  const most = largest(ranked.flatMap((s) => [s.high, s.rate])) || 1;
  const at = (share) => `${(100 * share) / most}%`;
  const hasNce = ranked.some((s) => s.nce != null);
  const rows = ranked.map((s) => {
    const bar = KINDS.map((kind) => el(`i.${kind}`, { style: `width: ${at(s[`${kind}s`] / (s.total || 1))}`, title: plural(s[`${kind}s`], kind) }));
    const whisker = s.low != null && el("b", { style: `left: ${at(s.low)}; width: ${at(s.high - s.low)}` });
    return el("tr", null,
      el("td.place", null, data.isBroken ? "" : [...new Set(s.rank_range)].join("–")),
      el("th.system", { scope: "row", title: s.path }, s.name),
      el("td.number.rate", null, percent(s.rate), s.low != null && el("small", null, `${percent(s.low).slice(0, -1)} to ${percent(s.high)}`)),
      el("td.plot", null, el("div.bar", null, bar, whisker)),
      [...KINDS.map((kind) => s[`${kind}s`]), s.utterances_with_errors].map((n) => el("td.number.minor", null, count(n))),
      hasNce && el("td.number", null, s.nce?.toFixed(3) ?? "–"));
  });
  const headings = [["", "Rank"], ["", "System"], ["number", data.rate], ["plot", ""], ["number.minor", "Sub"], ["number.minor", "Del"], ["number.minor", "Ins"], ["number.minor", "Wrong utterances"]];
  if (hasNce) headings.push(["number", "NCE"]);
  const hint = ranked[0].low == null ? `There is no interval, as there is too little to resample: ${data.resampled}.`
    : `The 95% intervals come from resampling ${data.resampled}.${ranked.length > 1 ? " A rank spans the places that the tests leave open." : ""}`;
  return card("ranking", ranked.length > 1 ? "Ranking" : "Errors", hint,
    el("table.lined", null, el("thead", null, el("tr", null, headings.map(([kind, name]) => el(`th.${kind}`, { scope: "col" }, name)))), el("tbody", null, rows)),
    legend(KINDS.map((kind) => [kind, `${kind}s`])));
}

function pairwise() {
  if (!data.comparisons.length || data.isBroken) return null;
  if (data.caveat) return card("pairs", "Pairwise tests", `No pair is tested: ${data.caveat}.`);
  const cell = (a, b) => {
    if (a === b) return el("td.pair.muted", null, "·");
    const found = test(a, b);
    return el(`td.pair.${tone(found.significant ? found.change : 0)}`, null, el("div", null, el("strong", null, points(found.change)),
      el("small", null, `${points(found.low)} to ${points(found.high)}`), el("small", null, chance(found.adjusted_p_value))));
  };
  const holm = data.comparisons.length > 1 ? `, after Holm's correction for ${data.comparisons.length} pairs` : "";
  return card("pairs", "Pairwise tests",
    `The row's ${data.rate} less the column's, in points, with its 95% interval from a paired bootstrap. Differences in colour are significant${holm}.`,
    el("div.scroll", null, el("table", null,
      el("thead", null, el("tr", null, el("td"), ranked.map((s) => el("th.pair", { scope: "col" }, s.name)))),
      el("tbody", null, ranked.map((a) => el("tr", null, el("th.system", { scope: "row" }, a.name), ranked.map((b) => cell(a, b))))))));
}

const filterLink = (text, ...filter) => el("button.link", { lang, title: "Show these utterances", onclick: () => utterances.narrow(...filter) }, text);

function groupTable(by, number) {
  const rows = data.groups[by];
  const most = Math.min(largest(rows.flatMap((row) => row.systems.map((s) => s.rate))), 1);
  const groups = pagedTable([
    { name: by, text: true, value: (row) => row.group, cell: (row) => el("td.name", null, filterLink(row.group, "group", by, row.group)) },
    numberColumn("Utterances", (row) => row.utterances),
    numberColumn(capitalised(data.units), (row) => row.systems[0].total),
    ...ranked.map(({ name, k }) => ({ name, value: (row) => row.systems[k].rate, cell: (row) => tinted(row.systems[k].rate, most, percent(row.systems[k].rate)) })),
  ], rows, { sortBy: 3 });
  return card(`group-${number}`, `${data.rate} by ${by}`, `${plural(rows.length, "group")}. Click a heading to sort, or a name for its utterances.`, groups);
}

function confusions() {
  const lists = el("div.lists");
  const list = (system, kind) => {
    const errors = system.confusions[`${kind}s`];
    const row = ({ reference, hypothesis, count: n }) => {
      const text = [reference, hypothesis].filter(Boolean).join(" → ");
      return el(`li.${kind}`, { style: `--share: ${(100 * n) / errors[0].count}%` }, filterLink(text, "confusion", system.name, reference, hypothesis), el("span.muted", null, count(n)));
    };
    return el("div", null, el("h3", null, `${capitalised(kind)}s`), errors.length ? el("ol", null, errors.map(row)) : el("p.muted", null, "None"));
  };
  const buttons = ranked.map((system) => el("button", { onclick: () => choose(system) }, system.name));
  function choose(system) {
    buttons.forEach((button, k) => button.setAttribute("aria-pressed", ranked[k] === system));
    put(lists, KINDS.map((kind) => list(system, kind)));
  }
  choose(ranked[0]);
  return card("confusions", "Commonest errors", "Click one for the utterances that have it.",
    ranked.length > 1 && el("div.segments", { role: "group", "aria-label": "System" }, buttons), lists);
}

function keywords() {
  if (!ranked[0].keywords) return null;
  const totals = pagedTable([
    { name: "System", text: true, value: (s) => s.name, cell: (s) => el("th.system", { scope: "row" }, s.name) },
    ...[["Recall", "recall"], ["Precision", "precision"], ["F1", "f1"]].map(([name, key]) => numberColumn(name, (s) => s.keywords[key], (x) => percent(x, 1))),
    ...[["Said", "said"], ["Heard", "heard"], ["Correct", "correct"]].map(([name, key]) => numberColumn(name, (s) => s.keywords[key])),
  ], ranked, { size: ranked.length });
  const counts = ranked.map((s) => new Map(Object.entries(s.keywords.words)));
  const of = (k, word) => counts[k].get(word) ?? { said: 0, heard: 0, correct: 0, recall: null };
  const cell = (k, word) => {
    const { heard, correct, recall } = of(k, word);
    return tinted(recall == null ? null : 1 - recall, 1, [count(correct), heard > correct && el("span.muted", null, ` +${heard - correct}`)]);
  };
  const words = pagedTable([
    { name: "Keyword", text: true, value: (word) => word, cell: (word) => el("td.name", { lang }, word) },
    numberColumn("Said", (word) => of(0, word).said),
    ...ranked.map(({ name }, k) => ({ name, value: (word) => of(k, word).said - of(k, word).correct, cell: (word) => cell(k, word) })),
  ], [...new Set(counts.flatMap((map) => [...map.keys()]))], { sortBy: 2, size: 10 });
  return card("keywords", "Keywords", "A keyword is correct if it was heard whole, where it was said.", totals,
    el("p.hint.later", null, "For each keyword: how often it was correct and, after a +, how often it was heard where it was not said. Systems sort by their misses."), words);
}
