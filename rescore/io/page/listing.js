// The list of utterances. The address holds its whole view, and the view follows the address:
//   #q=flour&show=worse&cause=absent&sort=-errors&page=2&id=u1&id=u2
//
// listing({hint, rows, texts, columns, kinds, filters, detail, size, sort}):
//   texts(row)    the [label, text] pairs that are searched; the first is shown
//   columns       {key, name, value(row), cell(row), rising}, after the id and the text
//   kinds         the buttons, as {name: fits(row)}
//   filters       {key: (...values) => [label, fits(row)]}, which narrow(key, ...values) sets
//   detail(row, width)   what opens under a row, or a promise of it

function listing({ hint, rows, texts, columns: numbers, kinds = {}, filters, detail, size = 50, sort = "" }) {
  const columns = [
    { key: "id", name: "Utterance", text: true, rising: true, value: (row) => row.id },
    { key: "text", name: rows.length ? texts(rows[0])[0][0] : "Text", text: true, rising: true, value: (row) => texts(row)[0][1] },
    ...numbers,
  ];
  const choices = Object.entries({ All: () => true, ...kinds }).map(([name, fits]) => ({ name, fits, key: name.toLowerCase().replace(" ", "-") }));
  const folded = new Map(), lines = new Map(), focusAt = new Map();
  let view = new URLSearchParams(), drawn = null, isTyping = false;

  const search = el("input.finder", { id: "search", type: "search", placeholder: "Search ids and words", "aria-label": "Search ids and words", oninput: typed });
  const chip = el("button.chip", { id: "narrowed", title: "Remove this filter", onclick: () => { go(noFilter()); search.focus(); } });
  const buttons = choices.map(({ name, key }) => el("button", { onclick: () => go({ show: key === "all" ? null : key }) }, name, el("small")));
  const headings = columns.map((column) => el(column.text ? `th.${column.key}` : "th.number", { scope: "col", style: `--letters: ${column.name.length}` }, el("button", { onclick: () => sortBy(column) }, column.name)));
  const loosened = el("p.hint", { id: "loosened", "aria-live": "polite" }), body = el("tbody", { onkeydown: move });
  const pages = pager((step) => {
    go({ page: String(drawn.page + step + 1) });
    node.scrollIntoView();
    body.querySelector(".opener").focus({ preventScroll: true });
  });
  const node = el("section.card.listing", { id: "utterances" },
    el("div.toolbar", null, el("h2", null, "Utterances"),
      choices.length > 1 && el("div.segments", { id: "kinds", role: "group", "aria-label": "Which utterances" }, buttons), chip, search),
    hint && el("p.hint", null, hint), loosened,
    el("div.rows", null, el("table", { id: "table" }, el("thead", null, el("tr", null, headings)), body)), pages.node);

  const noFilter = () => Object.fromEntries(Object.keys(filters).map((key) => [key, null]));

  function remember(changes, replace) {
    focusAt.set(location.hash, document.activeElement);
    for (const [key, values] of Object.entries(changes)) {
      view.delete(key);
      for (const value of [values ?? []].flat()) view.append(key, value);
    }
    history[replace ? "replaceState" : "pushState"](null, "", `#${view}`);
    isTyping = false;
  }

  function go(changes, replace = false) {
    remember({ page: null, id: null, ...changes }, replace);
    draw();
  }

  function typed() {
    go({ q: search.value || null }, isTyping);
    isTyping = true;
  }

  function sortBy({ key, rising }) {
    const first = rising ? key : `-${key}`;
    go({ sort: (view.get("sort") ?? sort) === first ? (rising ? `-${key}` : key) : first });
  }

  function narrow(key, ...values) {
    go({ ...noFilter(), q: null, show: null, [key]: values.map(String) });
    node.scrollIntoView();
    chip.focus({ preventScroll: true });
  }

  // Whole words come first. Only if no row has them do parts of words and of ids count.
  function searched(query) {
    if (!query) return { found: rows };
    const textOf = (row) => folded.get(row) ?? folded.set(row, fold([row.id, ...texts(row).map(([, text]) => text)].join("\n"))).get(row);
    const [whole, loose] = [true, false].map((wholeWords) => {
      const pattern = patternOf(query, wholeWords);
      return () => ({ pattern, found: rows.filter((row) => textOf(row).search(pattern) >= 0), isLoose: !wholeWords });
    });
    const result = whole();
    return result.found.length ? result : loose();
  }

  function draw() {
    const query = view.get("q") ?? "", { found, pattern, isLoose } = searched(query.trim());
    const filter = Object.keys(filters).find((key) => view.has(key));
    const [label, fits] = (filter && filters[filter](...view.getAll(filter))) || [];
    const narrowed = fits ? found.filter(fits) : found, choice = choices.find(({ key }) => key === view.get("show")) ?? choices[0];
    const order = view.get("sort") ?? sort, descending = order.startsWith("-"), column = columns.find(({ key }) => key === order.slice(+descending));
    const chosen = narrowed.filter(choice.fits), listed = column ? sorted(chosen, column, descending) : chosen;
    const linked = listed.findIndex((row) => row.id === view.get("id"));
    if (linked < 0 && listed.length < rows.length && rows.some((row) => row.id === view.get("id"))) {
      remember({ ...noFilter(), q: null, show: null }, true); // a link to an utterance always shows it
      return draw();
    }
    const asked = linked >= 0 ? Math.floor(linked / size) : (parseInt(view.get("page"), 10) || 1) - 1;
    const page = Math.max(0, Math.min(asked, Math.ceil(listed.length / size) - 1));

    if (search.value !== query) search.value = query;
    put(loosened, isLoose && found.length > 0 && "No whole word matches, so parts of words are shown.");
    chip.hidden = !label;
    put(chip, label, el("span", { "aria-hidden": true }, " ×"));
    choices.forEach((each, k) => {
      buttons[k].ariaPressed = each === choice;
      buttons[k].lastChild.textContent = count(narrowed.filter(each.fits).length);
    });
    columns.forEach((each, k) => (headings[k].ariaSort = each !== column ? "none" : descending ? "descending" : "ascending"));
    pages.show(page * size, size, listed.length);
    const shown = listed.slice(page * size, (page + 1) * size);
    if (drawn?.query !== query || shown.length !== lines.size || [...lines.keys()].some((row, k) => row !== shown[k])) {
      lines.clear();
      for (const row of shown) lines.set(row, drawRow(row, pattern));
      put(body, [...lines.values()]);
    }
    drawn = { page, query };
    return Promise.all(shown.map((row) => setOpen(row, view.getAll("id").includes(row.id))));
  }

  function drawRow(row, pattern) {
    const [[, own], ...others] = texts(row), lead = isUnspaced(own) ? 16 : 36;
    const other = pattern && !matchesIn(own, pattern).length && others.find(([, text]) => matchesIn(text, pattern).length);
    return el(`tr.row${row.failed ? ".failed" : ""}`, { onclick: (event) => (event.target.closest("button") || getSelection().isCollapsed) && toggle(row) },
      el("td.id", null, el("button.opener", { "aria-expanded": false }, el("span", null, withMarks(row.id, pattern)))),
      el("td.text", { lang: language(own) }, el("p", null, withMarks(own, pattern, lead)),
        other && el("p.muted", null, el("small", null, `${other[0]}: `), withMarks(other[1], pattern, lead))),
      numbers.map((column) => {
        const cell = column.value(row) == null ? el("td.number.muted", null, "–") : column.cell?.(row) ?? el("td.number", null, count(column.value(row)));
        cell.dataset.name = column.name;
        return cell;
      }));
  }

  async function setOpen(row, open) {
    const line = lines.get(row), opener = line.querySelector(".opener");
    if (open === (opener.ariaExpanded === "true")) return null;
    opener.ariaExpanded = line.classList.toggle("open", open);
    if (!open) return line.nextSibling.remove();
    const frame = el("div.frame");
    line.after(el("tr.opened", null, el("td", { colspan: columns.length }, frame)));
    put(frame, await detail(row, frame.clientWidth));
    return opener;
  }

  function toggle(row) {
    const ids = view.getAll("id"), open = !ids.includes(row.id);
    remember({ id: open ? [...ids, row.id] : ids.filter((id) => id !== row.id), page: drawn.page ? String(drawn.page + 1) : null });
    setOpen(row, open);
  }

  function move(event) {
    const openers = [...body.querySelectorAll(".opener")], at = openers.indexOf(event.target);
    const target = at >= 0 && openers[{ ArrowDown: at + 1, ArrowUp: at - 1 }[event.key]];
    if (target) target.focus(), event.preventDefault();
  }

  async function follow(event) {
    view = new URLSearchParams(location.hash.slice(1));
    isTyping = false;
    const earlier = focusAt.get(location.hash), hadFocus = node.contains(document.activeElement);
    const opener = (await draw()).find(Boolean);
    if (opener) {
      opener.closest("tr").scrollIntoView();
      opener.focus({ preventScroll: true });
    } else if (earlier?.checkVisibility()) earlier.focus({ preventScroll: true });
    else if (hadFocus && !document.activeElement?.closest(".listing :not([hidden])")) search.focus({ preventScroll: true });
    else if (view.size && !earlier && (event || !scrollY)) node.scrollIntoView();
  }

  function start() {
    addEventListener("hashchange", follow);
    addEventListener("keydown", (event) => {
      if (event.key === "/" && event.target !== search && !event.ctrlKey && !event.metaKey) search.focus(), event.preventDefault();
    });
    $("skip").addEventListener("click", () => search.focus());
    follow();
  }

  return { node, narrow, start };
}
