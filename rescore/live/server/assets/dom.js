// Building the page. What a server or a user says only ever goes in as text, never as markup.

const $ = (id) => document.getElementById(id);

const builder = (create) => (selector, attributes, ...children) => {
  const [tag, ...classes] = selector.split("."), node = create(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
};
const html = builder((tag) => document.createElement(tag));
const svg = builder((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
const icon = (name) => svg("svg.icon", { "aria-hidden": true }, svg("use", { href: `#icon-${name}` }));

const twoDigits = (n) => String(Math.floor(n)).padStart(2, "0");
const clock = (seconds) => (seconds < 3600 ? `${Math.floor(seconds / 60)}` : `${Math.floor(seconds / 3600)}:${twoDigits(seconds / 60 % 60)}`)
  + `:${twoDigits(seconds % 60)}`;
const percent = (share) => `${Math.round(100 * share)}%`;
const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const capitalised = (text) => text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());
// Browsers pick Chinese shapes for kanji unless they are told that the text is Japanese.
const language = (text) => (/[\u3040-\u30ff]/.test(text) ? "ja" : "en");
const hasModifier = (event) => event.ctrlKey || event.altKey || event.metaKey || event.isComposing;

// What stands between two words: a space, or nothing in a script that has none.
function gap(before, after) {
  const edge = before.slice(-2).replace(/^[^\ud800-\udbff](?=.)/, "") + ([...after][0] ?? "");
  if (/\p{scx=Hangul}/u.test(edge) && /\p{sc=Hangul}/u.test(edge)) return " ";
  return /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\uff01-\uff9f]|[\u0e00-\u109f\u1780-\u17ff]{2}/u.test(edge) ? "" : " ";
}
const joined = (words) => words.map((word, k) => (k ? gap(words[k - 1], word) : "") + word).join("");

// A screen reader reads a live region again whenever it is written to.
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// The one place for trouble, always in sight. Actions are buttons, by their labels.
function showProblem(text, actions = {}) {
  const hadFocus = $("problem").contains(document.activeElement);
  const buttons = Object.entries(actions).map(([label, act]) => html("button", { onclick: () => (showProblem(""), act()) }, label));
  const dismiss = html("button.plain", { "aria-label": "Dismiss", onclick: () => showProblem("") }, icon("close"));
  $("problem").replaceChildren(...(text ? [html("p", {}, text), html("span", {}, buttons), dismiss] : []));
  if (hadFocus) $("talk").focus();
}

let toastTimer;
function toast(text) {
  $("toast").textContent = text;
  $("toast").showPopover();
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => $("toast").hidePopover(), 2500);
}
