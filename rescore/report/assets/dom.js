// Building the page. Users' text only ever goes in as text nodes, never as markup.

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const [UNITS, RATE] = { word: ["words", "WER"], char: ["characters", "CER"] }[data.unit] ?? ["units", "MER"];
const hasReferences = data.overview.scored > 0;
const source = Object.entries(data.overview.sources).sort((a, b) => b[1] - a[1])[0]?.[0];
const BEFORE = { lattice: "Lattice's own best", acoustic: "Acoustic scores only" }[source] ?? "First pass";

function fill(node, classes, attributes, children) {
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child != null && child !== false) node.append(child);
  return node;
}

// html("td.number", {title: "…"}, child, child), and the same for SVG.
function html(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag), classes, attributes, children);
}

function svg(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, attributes, children);
}

async function unpack(id) {
  if (!$(id)) return null;
  const bytes = Uint8Array.from(atob($(id).textContent), (byte) => byte.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const sum = (values) => values.reduce((a, b) => a + b, 0);
const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share, digits = 2) => `${(100 * share).toFixed(digits)}%`;
const signed = (n, digits = 0) => (n > 0 ? "+" : n < 0 ? "−" : "") + Math.abs(n).toFixed(digits);
const tone = (change) => (change < 0 ? "good" : change > 0 ? "bad" : "muted");
// Browsers pick Chinese shapes for kanji unless they are told that the text is Japanese.
const language = (text) => (/[\u3040-\u30ff]/.test(text) ? "ja" : null);

function legend(entries) {
  return html("p.legend", null, entries.map(([kind, text]) => html("span", null, html(`i.${kind}`), text)));
}

function table(headings, rows) {
  const cell = (text) => html(text.startsWith("#") ? "th.number" : "th", null, text.replace("#", ""));
  return html("table", null, html("thead", null, html("tr", null, headings.map(cell))), html("tbody", null, rows));
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `13px ${getComputedStyle(document.body).fontFamily}`;
const textWidth = (text) => ruler.measureText(text).width;
