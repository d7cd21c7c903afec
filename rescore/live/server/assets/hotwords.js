// The list of hot words. A change holds from the sentence that is being spoken.

const BOOST = 3;

// A phrase a line, perhaps with its boost, or several with commas between. Bullets and quotes go.
function hotwords() {
  const bare = (phrase) => phrase.trim().replace(/^([-*+•]\s+|・|\d+[.)]\s+)/, "").replace(/^["“‘「『](.*)["”’」』]$/, "$1");
  return Object.fromEntries($("hotwords").value.split("\n").flatMap((line) => {
    const [, phrase, boost] = line.normalize("NFKC").match(/^(.*?[^\d\s])\s*[:,\t]\s*([-+]?\d+(?:\.\d+)?)\s*$/) ?? [];
    return phrase ? [[bare(phrase), Number(boost)]] : line.split(/[,、，;\t]/).map((each) => [bare(each), BOOST]);
  }).filter(([phrase]) => phrase));
}

function applyHotwords() {
  const listed = hotwords(), { length } = Object.keys(listed);
  setting("hotwords", $("hotwords").value);
  setText($("hotword-count"), length ? `${length} in use` : "");
  feed?.configure({ hotwords: listed });
}

function addHotword(phrase) {
  if (!phrase || Object.hasOwn(hotwords(), phrase)) return;
  $("hotwords").value = `${$("hotwords").value.trimEnd()}\n${phrase}\n`.trimStart();
  applyHotwords();
  toast(`“${phrase}” is now a hot word.`);
}

let typingTimer;
$("hotwords").value = setting("hotwords");
$("hotwords").oninput = () => (clearTimeout(typingTimer), typingTimer = setTimeout(applyHotwords, 300));
$("hotwords").onchange = applyHotwords;
