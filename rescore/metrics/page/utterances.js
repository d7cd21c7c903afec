// The utterances, each with every system's alignment; and the start of the page.

const GAP = data.units === "characters" ? "" : " ";
const STRETCH = data.units === "characters" ? 70 : 24; // units of the reference that are shown together
const LONG = 12; // stretches, above which those without an error are left out

const kindOf = ([said, heard]) => (said === heard ? "hit" : !heard ? "deletion" : !said ? "insertion" : "substitution");
const stepsOf = (runs) => runs.flatMap((run) => (Array.isArray(run) ? [run] : run.split(" ").map((unit) => [unit, unit])));
const sideOf = (runs, side) => runs.map((run) => (Array.isArray(run) ? run[side] : run)).filter(Boolean).join(" ").replaceAll(" ", GAP);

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
  const line = (name, content, kind = "") => [el("dt", null, name), el(`dd.${kind}`, { lang }, content)];
  const shown = bySystem[0].map((_, n) => n).filter((n) => parts <= LONG || bySystem.some((each) => each[n].some((step) => kindOf(step) !== "hit")));
  const blocks = shown.map((n) => el("dl", null, line("Reference", sideOf(bySystem[0][n], 0), "spoken"), ranked.map((s, k) => line(s.name, marked(bySystem[k][n])))));
  const note = shown.length < parts && el("p.muted", null, `${count(parts - shown.length)} of ${count(parts)} stretches have no error, and are left out.`);
  return el("div.texts", { tabindex: parts > LONG ? 0 : null }, note, blocks, legend(KINDS.map((kind) => [kind, kind])));
}

const share = (u, k) => (u.total ? u.errors[k] / u.total : Math.min(u.errors[k], 1));
const several = ranked.length > 1, held = data.utterances.length;

const utterances = listing({
  hint: "Each system's errors. Open an utterance for its alignments."
    + (several ? " Spread is the gap between the best system and the worst." : "")
    + (held < ranked[0].utterances ? ` The page holds the ${count(held)} of ${count(ranked[0].utterances)} with most errors.` : ""),
  rows: data.utterances,
  texts: (u) => (u.texts ??= [["Reference", sideOf(u.runs[0], 0)], ...ranked.map(({ name, k }) => [name, sideOf(u.runs[k], 1)])]),
  columns: [
    { key: "length", name: "Length", value: (u) => u.total },
    ...ranked.map(({ name, k }) => ({ key: `errors${k + 1}`, name: several ? name : "Errors", value: (u) => u.errors[k], cell: (u) => tinted(share(u, k), 0.6, count(u.errors[k])) })),
    ...(several ? [{ key: "spread", name: "Spread", value: (u) => Math.max(...u.errors) - Math.min(...u.errors) }] : []),
  ],
  filters: {
    group: (by, group) => [`${by}: ${group}`, (u) => u.groups[data.by.indexOf(by)] === group],
    confusion: (name, said, heard) => {
      const system = ranked.find((each) => each.name === name), label = `${name}, ${kindOf([said, heard])}: ${[said, heard].filter(Boolean).join(" → ")}`;
      return system && [label, (u) => u.runs[system.k].some((run) => Array.isArray(run) && run[0] === said && run[1] === heard)];
    },
  },
  detail: alignments,
  size: 25,
  sort: `-errors${ranked[0].k + 1}`,
});

showPage(verdict(), `${plural(ranked[0].utterances, "utterance")} and ${count(ranked[0].total)} ${data.units} of ${data.references}; ${data.metric}`,
  [data.failures.map((text) => el("p.note.failure", null, el("strong", null, "Failed: "), text)), data.warnings.map((text) => el("p.note", null, text))],
  [ranking(), pairwise(), data.by.map(groupTable), keywords(), confusions(), utterances.node]);
utterances.start();
