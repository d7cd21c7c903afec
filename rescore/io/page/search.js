// Searching as one reads: whole words, whatever their case, width, apostrophes and punctuation.

const UNSPACED = "\\u0e00-\\u0eff\\u3005\\u3040-\\u30ff\\u3400-\\u9fff\\uf900-\\ufaff\\u{20000}-\\u{3ffff}";
const LETTER = "\\p{L}\\p{N}\\p{M}";
const IN_WORD = `(?![${UNSPACED}])[${LETTER}]`;
const fold = (text) => text.normalize("NFKD").toLowerCase().replace(/[’‘ʼ`]/g, "'").replaceAll("ς", "σ");
const isUnspaced = (text) => new RegExp(`[${UNSPACED}]`, "u").test(text);
const SPACE_BESIDE_UNSPACED = new RegExp(`(?<=[${UNSPACED}、。]) +| +(?=[${UNSPACED}、。])`, "gu");
const asWritten = (text) => text.replace(SPACE_BESIDE_UNSPACED, "");

// The pattern for a query. A * stands for the rest of a word. A line break parts two texts.
function patternOf(query, wholeWords) {
  const escaped = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  const units = fold(query).match(new RegExp(`[${UNSPACED}]\\p{M}*|(?:${IN_WORD}|[*'])+`, "gu"));
  if (!units) return new RegExp(escaped(fold(query)), "gu");
  const body = units.map((unit, k) => {
    const gap = !k ? "" : `[^${LETTER}\\n]${isUnspaced(unit + units[k - 1]) || !wholeWords ? "*" : "+"}`;
    return gap + unit.replace(/\*+/g, `(?:${IN_WORD})*`);
  }).join("");
  const isEdge = (unit) => wholeWords && !isUnspaced(unit);
  return new RegExp(`${isEdge(units[0]) ? `(?<!${IN_WORD}'?)` : ""}${body}${isEdge(units.at(-1)) ? `(?!'?${IN_WORD})` : "(?!\\p{M})"}`, "gu");
}

// Where a pattern matches a text, as pairs of places in the text itself.
function matchesIn(text, pattern) {
  if (!pattern || fold(text).search(pattern) < 0) return [];
  const starts = [], ends = [];
  let folded = "", place = 0;
  for (const character of text) {
    folded += fold(character);
    while (starts.length < folded.length) starts.push(place), ends.push(place + character.length);
    place += character.length;
  }
  return [...folded.matchAll(pattern)].filter((m) => m[0]).map((m) => [starts[m.index], ends[m.index + m[0].length - 1]]);
}

// The text with its matches marked. With `lead`, it starts at most so far before the first.
function withMarks(text, pattern, lead = Infinity) {
  const found = matchesIn(text, pattern), parts = [];
  let done = 0;
  if (found[0]?.[0] > lead) {
    const start = found[0][0] - Math.floor(lead / 2), space = text.indexOf(" ", start);
    done = space >= 0 && space < found[0][0] ? space + 1 : start;
    parts.push("… ");
  }
  for (const [start, end] of found.slice(0, 50)) {
    parts.push(text.slice(done, start), el("mark.found", null, text.slice(Math.max(start, done), end)));
    done = end;
  }
  return [...parts, text.slice(done)];
}
