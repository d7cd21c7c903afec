// The table of utterances: sorting, filters and pages. Only one page is ever in the document.

const PAGE = 50;
const searchable = (text) => text.normalize("NFKC").toLowerCase().replace(/(?<=[^\0-\x7f]) +| +(?=[^\0-\x7f])/g, "");
const rows = data.rows.map((row, number) => {
  const [errorsBefore, errors, least] = [row.before, row.after, row.oracle].map((counts) => counts && sum(counts.slice(1)));
  const length = row.after && sum(row.after.slice(0, 3));
  return { ...row, number, length, errorsBefore, errors, least, change: row.after && errors - errorsBefore };
});

const COLUMNS = [
  ["id", "Utterance"],
  ["text", "Result"],
  ...(hasReferences ? [["length", "Length"], ["errorsBefore", "Before"], ["errors", "After"], ["change", "Change"], ["least", "Oracle"]] : []),
];
const KINDS = Object.entries({
  All: () => true,
  Changed: (row) => row.changed,
  ...(hasReferences && { Better: (row) => row.change < 0, Worse: (row) => row.change > 0, "With errors": (row) => row.errors > 0 }),
  ...(rows.some((row) => row.failed) && { Failed: (row) => row.failed }),
});
const view = { kind: KINDS[0][1], narrow: null, key: null, sign: 1, page: 0 };
const isText = (key) => key === "id" || key === "text";
const collator = new Intl.Collator(undefined, { numeric: true });

function chosenRows() {
  const query = searchable($("search").value.trim()), { key, sign } = view;
  const matches = (row) => (row.words ??= searchable([row.id, row.text, row.first, row.reference].join("\n"))).includes(query);
  const found = rows.filter((row) => view.kind(row) && (!view.narrow || view.narrow(row)) && (!query || matches(row)));
  if (!key) return found;
  const order = isText(key) ? collator.compare : (a, b) => a - b;
  const known = found.filter((row) => row[key] != null).sort((a, b) => sign * order(a[key], b[key]));
  return [...known, ...found.filter((row) => row[key] == null)];
}

async function toggle(line, row) {
  const opening = line.getAttribute("aria-expanded") !== "true";
  line.setAttribute("aria-expanded", opening);
  if (!opening) return line.nextSibling.remove();
  const cell = html("td", { colspan: COLUMNS.length });
  line.after(html("tr.opened", null, cell));
  history.replaceState(null, "", `#${new URLSearchParams({ id: row.id })}`);
  cell.append(await drawUtterance(row, line.clientWidth - 76));
}

function drawRow(row) {
  const cells = COLUMNS.map(([key]) => {
    if (key === "text" && row.failed) return html("td.text.bad", { title: row.failed }, row.failed);
    if (isText(key)) return html(`td.${key}`, { title: row[key], lang: language(row[key]) }, row[key]);
    if (row[key] == null) return html("td.number.muted", { title: "no reference" }, "–");
    return html("td.number", null, key === "change" ? html(`span.pill.${tone(row.change)}`, null, signed(row.change)) : row[key]);
  });
  const onkeydown = (event) => event.key === "Enter" && toggle(line, row);
  const line = html("tr.row", { tabindex: 0, "aria-expanded": false, onclick: () => toggle(line, row), onkeydown }, cells);
  return line;
}

function show(changes = {}) {
  Object.assign(view, { page: 0 }, changes);
  const found = chosenRows(), first = view.page * PAGE, shown = found.slice(first, first + PAGE);
  $("table").tBodies[0].replaceChildren(...shown.map(drawRow));
  $("range").textContent = found.length ? `${count(first + 1)} to ${count(first + shown.length)} of ${count(found.length)}` : "No utterance matches";
  $("previous").disabled = !view.page;
  $("next").disabled = first + PAGE >= found.length;
  $("narrowed").hidden = !view.narrow;
  KINDS.forEach(([, kind], k) => $("kinds").children[k].setAttribute("aria-pressed", kind === view.kind));
  COLUMNS.forEach(([key], k) => $("table").tHead.rows[0].cells[k].setAttribute("aria-sort",
    key !== view.key ? "none" : view.sign > 0 ? "ascending" : "descending"));
}

function jump(changes) {
  show(changes);
  $("utterances").scrollIntoView();
}

function narrowTo(name, narrow) {
  $("narrowed").textContent = `${name} ✕`;
  $("search").value = "";
  jump({ narrow, kind: KINDS[0][1] });
}

function showTable() {
  const sortBy = (key) => show({ key, sign: key === view.key ? -view.sign : isText(key) || key === "change" ? 1 : -1 });
  $("table").tHead.append(html("tr", null, COLUMNS.map(([key, name]) =>
    html(isText(key) ? `th.${key}` : "th.number", null, html("button", { onclick: () => sortBy(key) }, name)))));
  $("kinds").append(...KINDS.map(([name, kind]) =>
    html("button", { onclick: () => show({ kind }) }, name, html("small", null, count(rows.filter(kind).length)))));
  $("search").addEventListener("input", () => show());
  $("narrowed").addEventListener("click", () => show({ narrow: null }));
  $("previous").addEventListener("click", () => jump({ page: view.page - 1 }));
  $("next").addEventListener("click", () => jump({ page: view.page + 1 }));
  const wanted = new URLSearchParams(location.hash.slice(1)).get("id"), linked = rows.find((row) => row.id === wanted);
  show({ page: Math.floor((linked?.number ?? 0) / PAGE) });
  if (linked) {
    const line = $("table").tBodies[0].rows[linked.number % PAGE];
    toggle(line, linked).then(() => line.scrollIntoView());
  }
}

showOverview(data.overview);
showTable();
