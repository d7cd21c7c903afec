// Building the page. Users' text only ever goes in as text nodes, never as markup.

const data = JSON.parse(document.getElementById("data").textContent);
// Systems keep their numbers from the command line, and are shown best first.
const ranked = data.systems.map((system, k) => ({ ...system, k })).sort((a, b) => a.rank - b.rank);
const KINDS = ["substitution", "deletion", "insertion"];

// el("td.number", {title: "…"}, child, child)
function el(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  return put(node, children);
}

function put(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) if (child != null && child !== false) node.append(child);
  return node;
}

const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share, digits = 2) => (share == null ? "–" : `${(100 * share).toFixed(digits)}%`);
const points = (change) => (change > 0 ? "+" : change < 0 ? "−" : "") + Math.abs(100 * change).toFixed(2);
const chance = (p) => (p < 0.001 ? "p < 0.001" : `p = ${p.toFixed(3)}`);
const largest = (values) => values.reduce((a, b) => Math.max(a, b ?? 0), 0);
// Browsers pick Chinese shapes for kanji unless they are told that the text is Japanese.
const language = data.utterances.slice(0, 20).some((u) => /[\u3040-\u30ff]/.test(u.runs[0])) ? "ja" : null;

function sheet(id, title, hint, ...children) {
  return el("section.card", { id }, el("h2", null, title), el("p.hint", null, hint), children);
}

function legend(entries) {
  return el("p.legend", null, entries.map(([kind, text]) => el("span", null, el(`i.${kind}`), text)));
}

function tinted(share, most, text) {
  const strength = most && share != null ? Math.round((30 * Math.min(share, most)) / most) : 0;
  return el("td.number.heat", { style: `--strength: ${strength}%` }, text);
}

// A table that sorts by a click on a heading, and shows `size` rows at a time. A column is
// {name, value(row), cell(row), text}, and `after(row)` may give a further <tr> under a row.
function pagedTable(columns, { size = 15, sortBy = null, after = () => null } = {}) {
  const state = { rows: [], page: 0, column: sortBy, descending: true };
  const head = el("tr"), body = el("tbody"), range = el("span.muted", { "aria-live": "polite" });
  const turn = (name, step) => el("button", { onclick: () => { state.page += step; draw(); } }, name);
  const [previous, next] = [turn("Previous", -1), turn("Next", 1)];
  const pager = el("div.pages", null, range, previous, next);

  function draw() {
    const { rows, page } = state;
    put(body, rows.slice(page * size, (page + 1) * size).map((row) => [el("tr", null, columns.map((c) => c.cell(row))), after(row)]));
    range.textContent = rows.length ? `${count(page * size + 1)} to ${count(Math.min((page + 1) * size, rows.length))} of ${count(rows.length)}` : "Nothing matches";
    previous.disabled = page === 0;
    next.disabled = (page + 1) * size >= rows.length;
    pager.hidden = rows.length > 0 && rows.length <= size;
  }

  function show(rows) {
    const column = columns[state.column], sign = state.descending ? -1 : 1;
    const order = column?.text ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => (a ?? -1) - (b ?? -1);
    state.rows = column ? [...rows].sort((a, b) => sign * order(column.value(a), column.value(b))) : rows;
    state.page = 0;
    [...head.children].forEach((th, k) => th.setAttribute("aria-sort", k !== state.column ? "none" : state.descending ? "descending" : "ascending"));
    draw();
  }

  function sort(k) {
    state.descending = state.column === k ? !state.descending : !columns[k].text;
    state.column = k;
    show(state.rows);
  }

  put(head, columns.map((c, k) => el(c.text ? "th" : "th.number", { scope: "col" }, el("button", { onclick: () => sort(k) }, c.name))));
  return { show, node: [el("div.scroll", null, el("table.lined", null, el("thead", null, head), body)), pager] };
}

const numberColumn = (name, value, format = count) => ({ name, value, cell: (row) => el("td.number", null, format(value(row))) });
