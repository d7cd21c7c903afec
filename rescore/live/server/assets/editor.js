// The box under a word: hear it, choose one of its alternatives, or type a correction.

// The network's choices, and the first pass's word if it is not among them.
function choicesFor(word) {
  const choices = [...word.alternatives ?? []], before = word.first_pass;
  for (const text of [word.word, before]) {
    if (text && !choices.some((choice) => choice.word === text)) choices.push({ word: text });
  }
  return choices.map((choice) => ({ ...choice, wasFirst: choice.word === before }));
}

function edit(node) {
  if (!node) return;
  setCurrent(node, true);
  const { entry, word } = placeOf(node), editor = $("editor");
  const choose = (text) => {
    word.typed = text.trim().replace(/\s+/g, " ");
    closeEditor(true);
    update(entry);
  };
  $("choices").replaceChildren(...choicesFor(word).map(({ word: text, posterior, wasFirst }) =>
    html("button.choice", { type: "button", "aria-pressed": text === spelling(word), style: `--share: ${percent(posterior ?? 0)}`, onclick: () => choose(text) },
      html(text ? "span" : "em", {}, text || "no word"), wasFirst && html("small", {}, "first pass"),
      posterior !== undefined && html("data", {}, posterior < 0.005 ? "<1%" : percent(posterior)))));
  editor.lang = language(entry.text);
  $("typed").value = spelling(word);
  $("correction").onsubmit = (event) => (event.preventDefault(), choose($("typed").value));
  $("hear").onclick = () => play(entry, word);
  $("hear-all").onclick = () => play(entry);
  $("favour").onclick = () => (addHotword($("typed").value.trim()), choose($("typed").value));
  editor.show();
  const box = node.getBoundingClientRect(), room = document.documentElement.clientWidth;
  editor.style.left = `${Math.max(8, Math.min(box.left - 12, room - editor.offsetWidth - 8))}px`;
  const fitsAbove = box.top - editor.offsetHeight - 8 > $("console").getBoundingClientRect().bottom;
  const isAbove = box.bottom + editor.offsetHeight + 16 > innerHeight && fitsAbove;
  editor.style.top = `${scrollY + (isAbove ? box.top - editor.offsetHeight - 8 : box.bottom + 8)}px`;
  node.classList.add("open");
  $("typed").focus({ preventScroll: true });
  $("typed").select();
  editor.scrollIntoView({ block: "nearest" });
  if (!wanted) play(entry, word);  // the microphone would hear it
}

function closeEditor(refocus = false) {
  if (!$("editor").open) return;
  $("editor").close();
  document.querySelector(".w.open")?.classList.remove("open");
  if (refocus) setCurrent(current, true);
}

$("editor").onkeydown = (event) => {
  if (event.isComposing) return;  // these keys belong to the input method
  const ring = (selector, step) => {
    const stops = [...$("editor").querySelectorAll(selector)];
    stops.at((stops.indexOf(event.target) + step) % stops.length).focus();
  };
  if (event.key === "Escape") closeEditor(true);
  else if (event.key === "ArrowDown" || event.key === "ArrowUp") ring("input, .choice", event.key === "ArrowUp" ? -1 : 1);
  else if (event.key === "Tab") ring("input, button", event.shiftKey ? -1 : 1);
  else if (!(event.key === "Enter" && event.repeat)) return;
  event.preventDefault();
};
addEventListener("pointerdown", ({ target }) => $("editor").contains(target) || closeEditor());
