// The list of hot words. A change holds from the sentence that is being spoken.

// It is sent as it was typed, and the server reads it as it reads a file of hot words.
const hotwords = () => $("hotwords").value;
const hotwordLines = () => hotwords().split("\n").map((line) => line.trim()).filter((line) => line && !line.startsWith("#"));

function applyHotwords() {
  const { length } = hotwordLines();
  if (setting("hotwords") !== hotwords() && $("problem").textContent.includes("the hot words")) showProblem("");
  setting("hotwords", hotwords());
  setText($("hotword-count"), length ? `${length} listed` : "");
  feed?.configure({ hotwords: hotwords() });
}

function addHotword(typed) {
  const bare = typed.replace(/[.,?!、。]+$/, ""), phrase = /[,;]/.test(bare) ? `"${bare}"` : bare;
  if (!phrase || hotwordLines().includes(phrase)) return;
  $("hotwords").value = `${hotwords().trimEnd()}\n${phrase}\n`.trimStart();
  applyHotwords();
  toast(`“${phrase}” is now a hot word.`);
}

let typingTimer;
$("hotwords").value = setting("hotwords");
$("hotwords").oninput = () => (clearTimeout(typingTimer), typingTimer = setTimeout(applyHotwords, 600));
$("hotwords").onchange = applyHotwords;
