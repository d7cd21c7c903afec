// The utterances, each with every system's alignment; and the start of the page.

const GAP = data.units === "characters" ? "" : " ";
const STRETCH = data.units === "characters" ? 70 : 24; // units of the reference that are shown together
const LONG = 12; // stretches, above which those without an error are left out
const opened = new Set();
let narrowed = null;

const kindOf = ([said, heard]) => (said === heard ? "hit" : !heard ? "deletion" : !said ? "insertion" : "substitution");
const stepsOf = (runs) => runs.flatMap((run) => (Array.isArray(run) ? [run] : run.split(" ").map((unit) => [unit, unit])));
const sideOf = (runs, side) => runs.map((run) => (Array.isArray(run) ? run[side] : run)).filter(Boolean).join(" ").replaceAll(" ", GAP);
const folded = (text) => text.normalize("NFKC").toLowerCase().replaceAll("’", "'").replace(/\s+/g, GAP);

function stretches(runs, parts) {
  const steps = stepsOf(runs), total = steps.filter(([said]) => said).length;
  const found = Array.from({ length: parts }, () => []);
  let read = 0;
  for (const step of steps) {
    read += step[0] !== "";
    found[Math.floor((Math.max(read - 1, 0) * parts) / Math.max(total, 1))].push(step);
  }
  return found;
}

// Neighbouring errors are drawn as one: what was said struck out, then what was heard.
function marked(steps) {
  const runs = [];
  for (const step of steps) {
    const isHit = step[0] === step[1];
    if (runs.at(-1)?.isHit !== isHit) runs.push({ isHit, steps: [] });
    runs.at(-1).steps.push(step);
  }
  return runs.map(({ isHit, steps }) => {
    const [said, heard] = [0, 1].map((side) => sideOf(steps, side));
    const kind = isHit ? "hit" : said === heard ? "substitution" : kindOf([said, heard]);
    return [kind === "hit" ? said : el(`mark.${kind}`, { title: kind }, said && el("del", null, said), heard && el("ins", null, heard)), GAP];
  });
}

function alignments(u) {
  const parts = Math.max(Math.round(u.total / STRETCH), 1);
  const bySystem = ranked.map((s) => stretches(u.runs[s.k], parts));
  const line = (name, content, kind = "") => [el("dt", null, name), el(`dd.${kind}`, { lang: language }, content)];
  const shown = bySystem[0].map((_, n) => n).filter((n) => parts <= LONG || bySystem.some((each) => each[n].some((step) => kindOf(step) !== "hit")));
  const blocks = shown.map((n) => el("dl", null, line("Reference", sideOf(bySystem[0][n], 0), "spoken"), ranked.map((s, k) => line(s.name, marked(bySystem[k][n])))));
  const note = shown.length < parts && el("p.muted", null, `${count(parts - shown.length)} of ${count(parts)} stretches have no error, and are left out.`);
  return el("tr.unfolded", null, el("td", { colspan: ranked.length + 4 }, el("div.texts", { tabindex: parts > LONG ? 0 : null }, note, blocks)));
}

function toggle(u, button) {
  const row = button.closest("tr");
  if (opened.delete(u)) row.nextElementSibling.remove();
  else {
    opened.add(u);
    row.after(alignments(u));
  }
  button.setAttribute("aria-expanded", opened.has(u));
}

const share = (u, k) => (u.total ? u.errors[k] / u.total : Math.min(u.errors[k], 1));
const opener = (u) => el("button.opener", { "aria-expanded": opened.has(u), onclick: (event) => toggle(u, event.currentTarget) }, u.id);
const spread = (u) => Math.max(...u.errors) - Math.min(...u.errors);
const preview = (u) => sideOf(u.runs[0].slice(0, 80), 0).slice(0, 160);
const utteranceTable = pagedTable([
  { name: "Id", text: true, value: (u) => u.id, cell: (u) => el("td.name", null, opener(u)) },
  { name: "Reference", text: true, value: preview, cell: (u) => el("td.preview", { lang: language, onclick: (event) => event.currentTarget.previousSibling.firstChild.click() }, preview(u)) },
  numberColumn("Length", (u) => u.total),
  ...ranked.map(({ name, k }) => ({ name: ranked.length > 1 ? name : "Errors", value: (u) => u.errors[k], cell: (u) => tinted(share(u, k), 0.6, count(u.errors[k])) })),
  ...(ranked.length > 1 ? [numberColumn("Spread", spread)] : []),
], { size: 25, sortBy: 3, after: (u) => opened.has(u) && alignments(u) });
const search = el("input.finder", { type: "search", placeholder: "Search ids and words", "aria-label": "Search ids and words", oninput: refilter });
const chip = el("button.chip", { title: "Remove this filter", hidden: "", onclick: () => narrow(null) });

function refilter() {
  const wanted = folded(search.value.trim());
  const text = (u) => (u.text ??= folded([u.id, sideOf(u.runs[0], 0), ...u.runs.map((runs) => sideOf(runs, 1))].join("\0")));
  utteranceTable.show(data.utterances.filter((u) => (narrowed?.fits(u) ?? true) && (!wanted || text(u).includes(wanted))));
}

function narrow(filter) {
  narrowed = filter;
  chip.hidden = !filter;
  chip.textContent = filter ? `${filter.label} ×` : "";
  search.value = "";
  refilter();
  (filter ? chip : search).focus({ preventScroll: true });
  document.getElementById("list").scrollIntoView();
}

function utterances() {
  const all = ranked[0].utterances, kept = data.utterances.length;
  const left = kept < all ? ` The page holds the ${count(kept)} of ${count(all)} with most errors.` : "";
  const more = ranked.length > 1 ? " Spread is the gap between the best system and the worst." : "";
  refilter();
  return sheet("list", "Utterances", `Each system's errors. Click an id for the alignments.${more}${left}`,
    el("div.tools", null, search, chip), utteranceTable.node, legend(KINDS.map((kind) => [kind, kind])));
}

document.title = document.getElementById("verdict").textContent = verdict();
document.getElementById("about").textContent =
  `${plural(ranked[0].utterances, "utterance")} and ${count(ranked[0].total)} ${data.units} of ${data.references}; ${data.metric}`;
put(document.getElementById("notes"), data.failures.map((text) => el("p.note.failure", null, el("strong", null, "Failed: "), text)), data.warnings.map((text) => el("p.note", null, text)));
put(document.getElementById("sections"), ranking(), pairwise(), data.by.map(groupTable), keywords(), confusions(), utterances());
