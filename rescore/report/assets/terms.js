// What the report calls things, which depends on the kind of first pass.

const { overview } = data;
const [UNITS, RATE] = { word: ["words", "WER"], char: ["characters", "CER"] }[data.unit] ?? ["units", "MER"];
const hasReferences = overview.scored > 0;
const origin = Object.entries(overview.sources).sort((a, b) => b[1] - a[1])[0]?.[0];
const BEFORE = { lattice: "Lattice's own best", acoustic: "Acoustic scores only" }[origin]
  ?? { ctc: "Greedy decoding", list: "First choice", fused: "First source" }[overview.kind] ?? "First pass";
const AFTER = overview.kind === "fused" ? "Fused" : "Rescored";

const CAUSES = {
  absent: {
    lattice: ["Not in the lattice", "the decoder lost it: widen the decoder's beam, or add the word"],
    ctc: ["Not in the lattice", "the CTC search lost it: widen ctc_beam, or make it a hot word"],
    list: ["In no hypothesis", "ask for a longer list, add a second recogniser, or make it a hot word"],
    fused: ["From no source", "add a recogniser, or make it a hot word"],
  }[overview.kind],
  pruned: ["Pruned by rescoring", "in the lattice, but outside our beam or N-best list"],
  outscored: ["Not chosen", "in the rescored lattice, but the models preferred another"],
  inserted: ["Inserted", "has no partner in the reference"],
};

const COLUMN_NAMES = new Map(Object.entries({
  ...(overview.kind === "list" && { acoustic: "recogniser's score" }),
  first_pass_lm: "first pass's LM",
  word_class: "word classes",
  unknown_letters: "unknown words",
  rank: "rank in the list",
  overruled: "recogniser's order",
  sound_alikes: "sound-alikes",
  sounds: "length in sounds",
  written: "way of writing",
}));
const columnName = (name) => COLUMN_NAMES.get(name) ?? name;

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `600 13px ${getComputedStyle(document.body).fontFamily}`;
const textWidth = (text) => ruler.measureText(text).width;
