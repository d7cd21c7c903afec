// What the scorer's tables share.

// Systems keep their numbers from the command line, and are shown best first.
const ranked = data.systems.map((system, k) => ({ ...system, k })).sort((a, b) => a.rank - b.rank);
const lang = language(data.utterances.slice(0, 20).map((u) => u.runs[0]).join());

function tinted(share, most, text) {
  const strength = most && share != null ? Math.round((30 * Math.min(share, most)) / most) : 0;
  return el("td.number.heat", { style: `--strength: ${strength}%` }, text);
}

// A table that sorts by a click on a heading, and shows `size` rows at a time. A column is
// {name, value(row), cell(row), text}.
function pagedTable(columns, rows, { size = 15, sortBy = null } = {}) {
  const state = { page: 0, column: columns[sortBy], descending: true };
  const sort = (column) => draw({ column, page: 0, descending: state.column === column ? !state.descending : !column.text });
  const headings = columns.map((c) => el(c.text ? "th" : "th.number", { scope: "col" }, el("button", { onclick: () => sort(c) }, c.name)));
  const body = el("tbody"), pages = pager((step) => draw({ page: state.page + step }));

  function draw(changes) {
    const { page, column, descending } = Object.assign(state, changes);
    const shown = (column ? sorted(rows, column, descending) : rows).slice(page * size, (page + 1) * size);
    put(body, shown.map((row) => el("tr", null, columns.map((c) => c.cell(row)))));
    columns.forEach((c, k) => (headings[k].ariaSort = c !== column ? "none" : descending ? "descending" : "ascending"));
    pages.show(page * size, size, rows.length);
  }

  draw();
  return [el("div.scroll", null, el("table.lined", null, el("thead", null, el("tr", null, headings)), body)), rows.length > size && pages.node];
}

const numberColumn = (name, value, format = count) => ({ name, value, cell: (row) => el("td.number", null, format(value(row))) });
