// Copying and saving the corrected transcript: as text, as subtitles, and as references.

// The recordings that have sentences, each with a name that is fit for a file and for an id.
function recordings(chosen = sentences()) {
  const found = new Map();
  for (const entry of chosen) {
    const { id, name, began } = entry.recording, at = new Date(began);
    const day = [at.getFullYear(), at.getMonth() + 1, at.getDate()].map(twoDigits).join("");
    const time = [at.getHours(), at.getMinutes(), at.getSeconds()].map(twoDigits).join("");
    // The time keeps ids apart when the references of several days are put together.
    const stem = name.replace(/\.\w{1,5}$/, "").replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 50) || "audio";
    if (!found.has(id)) found.set(id, { name, stem, unique: `${stem}-${day}-${time}`, sentences: [] });
    found.get(id).sentences.push(entry);
  }
  const all = [...found.values()];
  return all.map((each, k) => (all.findIndex(({ unique }) => unique === each.unique) < k ? { ...each, unique: `${each.unique}-${k}` } : each));
}

function asText() {
  const all = recordings();
  const lines = ({ sentences }) => sentences.map((entry) => joined(wordsOf(entry)).replace(/、+$/, "")).filter(Boolean).map((line) => `${line}\n`).join("");
  return all.map((each) => (all.length > 1 ? `# ${each.name}\n` : "") + lines(each)).join("\n");
}

function download(name, parts) {
  const href = URL.createObjectURL(new Blob(parts, { type: "application/octet-stream" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
  toast(`Saved as ${name}.`);
}

const utf8 = (text) => new TextEncoder().encode(text);
// Little-endian fields, each as [bytes, value].
const packed = (...fields) => Uint8Array.from(fields.flatMap(([size, value]) => Array.from({ length: size }, (_, k) => value >>> 8 * k & 255)));

function wav(samples, rate) {
  const size = samples.byteLength, file = new Uint8Array(44 + size);
  file.set([...utf8("RIFF"), ...packed([4, 36 + size]), ...utf8("WAVEfmt "),
    ...packed([4, 16], [2, 1], [2, 1], [4, rate], [4, 2 * rate], [2, 2], [2, 16]), ...utf8("data"), ...packed([4, size])]);
  file.set(new Uint8Array(samples.buffer, samples.byteOffset, size), 44);
  return file;
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => [...Array(8)].reduce((c) => (c & 1 ? 0xedb88320 ^ c >>> 1 : c >>> 1), byte));

// An uncompressed ZIP archive of [name, bytes]. It is made here, so that it needs no server.
function zip(files) {
  const bodies = [], index = [], now = new Date();
  const date = now.getFullYear() - 1980 << 9 | now.getMonth() + 1 << 5 | now.getDate(), time = now.getHours() << 11 | now.getMinutes() << 5;
  let at = 0, indexSize = 0;
  for (const [path, data] of files) {
    let crc = -1;
    for (let k = 0; k < data.length; k++) crc = CRC_TABLE[(crc ^ data[k]) & 255] ^ crc >>> 8;
    const name = utf8(path), shared = [[2, 20], [2, 0x800], [2, 0], [2, time], [2, date], [4, ~crc], [4, data.length], [4, data.length], [2, name.length], [2, 0]];
    bodies.push(packed([4, 0x04034b50], ...shared), name, data);
    index.push(packed([4, 0x02014b50], [2, 0x314], ...shared, [2, 0], [2, 0], [2, 0], [4, 0o100644 << 16], [4, at]), name);
    at += 30 + name.length + data.length;
    indexSize += 46 + name.length;
  }
  if (files.length > 0xffff || at > 2 ** 31) throw new Error("That is over 2 GB, or 65,000 sentences: check some, and save those.");
  return [...bodies, ...index, packed([4, 0x06054b50], [4, 0], [2, files.length], [2, files.length], [4, indexSize], [4, at], [2, 0])];
}

async function saveSubtitles(format) {
  const files = [], all = recordings();
  for (const each of all) {
    const segments = each.sentences.map((entry) => entry.words.filter(spelling).map((word) =>
      ({ word: spelling(word), start: word.start, end: word.end, pos: word.pos })));
    const response = await request("page/subtitles", { method: "POST", body: JSON.stringify({ format, segments }), signal: AbortSignal.timeout(60000) });
    files.push([`${all.length > 1 ? each.unique : each.stem}.${format}`, utf8(await response.text())]);
  }
  if (files.length === 1) download(files[0][0], [files[0][1]]);
  else download("subtitles.zip", zip(files));
}

// A reference has the words as they were spoken, and not Julius's mark for a pause.
const saidIn = (entry) => entry.words.map((word) => (spelling(word) === word.word && word.spoken) || spelling(word)).filter((text) => text && text !== "、");

// A sentence with no words is left out, as it may have been deleted for any reason.
async function saveReferences(chosen) {
  const files = [], lines = [];
  for (const each of recordings(chosen.filter((entry) => saidIn(entry).length))) {
    for (const entry of each.sentences) {
      const id = `${each.unique}-${String(Math.round(100 * entry.start)).padStart(7, "0")}`;
      files.push([`references/audio/${id}.wav`, wav(await audioOf(entry), entry.recording.rate)]);
      lines.push(`${id} ${saidIn(entry).join(" ")}\n`);
    }
  }
  download("references.zip", zip([["references/text", utf8(lines.join(""))], ...files]));
}

async function copy() {
  // The clipboard's API is withheld from a page that is neither on localhost nor on HTTPS.
  const write = (event) => (event.preventDefault(), event.clipboardData.setData("text/plain", asText()));
  if (navigator.clipboard) await navigator.clipboard.writeText(asText());
  else document.addEventListener("copy", write, { once: true }), document.execCommand("copy");
  toast("Copied.");
}

for (const [id, save] of Object.entries({
  copy,
  "save-text": () => download(`${recordings().length === 1 ? recordings()[0].stem : "transcript"}.txt`, [asText()]),
  "save-srt": () => saveSubtitles("srt"),
  "save-vtt": () => saveSubtitles("vtt"),
  "save-checked": () => saveReferences(sentences().filter((entry) => entry.checked)),
  "save-all": () => saveReferences(sentences()),
})) {
  $(id).onclick = async () => {
    try {
      await save();
    } catch (error) {
      closeTools();
      showProblem(`It could not be saved. ${error.message} The transcript is still here.`);
    }
  };
}
