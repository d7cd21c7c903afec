// Building a page. Users' text only ever goes in as text nodes, never as markup.

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const KINDS = ["substitution", "deletion", "insertion"];

function put(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) if (child != null && child !== false) node.append(child);
  return node;
}

const maker = (namespace) => (selector, attributes, ...children) => {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElementNS(`http://www.w3.org/${namespace}`, tag);
  node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  return put(node, children);
};
// el("td.number", {title: "…"}, child, child), and the same for SVG.
const el = maker("1999/xhtml"), svg = maker("2000/svg");

const sum = (values) => values.reduce((a, b) => a + b, 0);
const largest = (values) => values.reduce((a, b) => Math.max(a, b ?? 0), 0);
const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share, digits = 2) => (share == null ? "–" : `${(100 * share).toFixed(digits)}%`);
const signed = (n, digits = 0) => (!+n.toFixed(digits) ? "" : n > 0 ? "+" : "−") + Math.abs(n).toFixed(digits);
const points = (change) => signed(100 * change, 2);
const chance = (p) => (p < 0.001 ? "p < 0.001" : `p = ${p.toFixed(3)}`).replaceAll(" ", "\xa0");
const tone = (change) => (change < 0 ? "good" : change > 0 ? "bad" : "muted");
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
// Browsers pick Chinese shapes for kanji unless they are told that the text is Japanese.
const language = (text) => (/[\u3040-\u30ff]/.test(text) ? "ja" : null);

function card(id, title, hint, ...children) {
  return el("section.card", { id }, el("h2", null, title), el("p.hint", null, hint), children);
}

function legend(entries) {
  return el("p.legend", null, entries.map(([kind, text]) => el("span", null, el(`i.${kind}`), text)));
}

// A heading that starts with # is over numbers.
function table(headings, rows) {
  const cell = (text) => el(text.startsWith("#") ? "th.number" : "th", { scope: "col" }, text.replace("#", ""));
  return el("table", null, el("thead", null, el("tr", null, headings.map(cell))), el("tbody", null, rows));
}

// Rows by a column {value(row), text}. Those with no value come last either way.
function sorted(rows, { value, text }, descending) {
  const order = text ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
  const known = rows.map((row) => [value(row), row]).filter(([key]) => key != null);
  known.sort(([a], [b]) => (descending ? -1 : 1) * order(a, b));
  return [...known.map(([, row]) => row), ...rows.filter((row) => value(row) == null)];
}

// Previous and Next, which call turn(step). A button that is at its end keeps the focus.
function pager(turn) {
  const range = el("span.muted.range", { "aria-live": "polite" });
  const button = (name, step) => el(`button.button.${name.toLowerCase()}`,
    { onclick: (event) => event.currentTarget.ariaDisabled !== "true" && turn(step) }, name);
  const previous = button("Previous", -1), next = button("Next", 1);
  function show(first, size, total) {
    range.textContent = total ? `${count(first + 1)} to ${count(Math.min(first + size, total))} of ${count(total)}` : "Nothing matches";
    previous.ariaDisabled = !first;
    next.ariaDisabled = first + size >= total;
    previous.hidden = next.hidden = total <= size;
  }
  return { show, node: el("div.pager", null, range, previous, next) };
}

function showPage(verdict, about, notes, sections) {
  document.title = $("verdict").textContent = verdict;
  $("about").textContent = about;
  put($("notes"), notes);
  put($("sections"), sections);
}
