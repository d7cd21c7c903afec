"""Train the networks behind `--written`: `python -m benchmarks.written_models en|ja`.

Japanese is trained on the data folder's `japanese/text`. English needs `--sources`, a folder with
clones of the repositories in rescore/written/models/NOTICE, and Debian's `wamerican`. It needs the
`neural` extra, and takes about five minutes of one core for each language.
"""

from __future__ import annotations

import argparse
import random
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import nn

from benchmarks.harness import BUILD, DATA
from rescore.io.reading import read_text
from rescore.text.characters import nfkc
from rescore.written import tagger as t

WIDTH, HIDDEN = 48, 64
WORDS, CHARACTERS, PAIRS = 7000, 2400, 7000
FOLDS = 7
NOVELS = "secret railway five willows pan treasure beauty jungle seekers"
ABBREVIATIONS = set(
    "mr mrs ms dr st jr sr mt no vs prof gen lt col sgt capt rev inc co corp ltd approx".split()  # noqa: SIM905
)
TOKEN = re.compile(
    r"(<unk>|\$?[0-9]+(?:[.,:][0-9]+)*(?:%|[a-z]+)?|(?:[A-Za-z]\.){2,}|[^\W_]+(?:['&*][^\W_]+)*)"
    r"([^\w$<]*)"
)
Sentence = list[tuple[str, int]]  # words as written, each with the mark after it


def sentences_of(text: str) -> Iterator[Sentence]:
    """A paragraph's whole sentences. Dashes, colons and semicolons count as commas."""
    text = text.replace("’", "'").replace(" @-@ ", "-").replace("_", "")
    text = re.sub(r" @([.,])@ ", r"\1", re.sub(r" ?[(\[][^()\[\]]*[)\]]", "", text))
    text = re.sub(r" (?='(s|re|ve|ll|d|m|t)\b|n't\b|%)|(?<=\$) ", "", text)
    found, sentence = TOKEN.findall(text), []
    for (word, after), (following, _) in zip(found, [*found[1:], ("End", "")], strict=False):
        shortened = word.lower() in ABBREVIATIONS or (len(word) == 1 and word.isupper())
        after = after.removeprefix(".") if shortened and following != "End" else after
        mark = t.COMMA if re.search("[,;:—.?!]|--", after) else t.NONE
        if re.search("[.?!]", after) and "," not in after and not following[0].islower():
            mark = t.QUESTION if "?" in after else t.STOP
        sentence.append((word, mark))
        if mark >= t.STOP:
            if not sentence[0][0][0].islower() and not "".join(w for w, _ in sentence).isupper():
                yield sentence
            sentence = []


def english_paragraphs(sources: Path) -> Iterator[tuple[str, str]]:
    """Each paragraph with the name of its source."""
    for path in sorted((sources / "wiki-split").glob("*.tsv")):
        for line in read_text(path).splitlines():
            yield "wikipedia", line.split("\t")[1].replace(" <::::>", "").replace(" - ", "-")
    for path in sorted((sources / "gap-coreference").glob("gap-*.tsv")):
        yield from (("wikipedia", row.split("\t")[1]) for row in read_text(path).splitlines()[1:])
    for name in ("valid", "test"):
        path = sources / f"examples/word_language_model/data/wikitext-2/{name}.txt"
        yield from (("wikitext", line) for line in read_text(path).splitlines() if "=" not in line)
    calls = sorted((sources / "speech-datasets/earnings22/transcripts/nlp_references").iterdir())
    for path in calls[10:]:  # the first ten are for fitting the pauses
        rows = (line.split("|") for line in read_text(path).splitlines()[1:])
        yield "calls", " ".join(row[0] + row[4] for row in rows if row[0][:1] != "<")
    for path in sorted((sources / "UD_English-EWT/not-to-release/sources").glob("[arw]*/*.conllu")):
        yield "web", " ".join(re.findall("(?m)^# text = (.*[.?!])$", path.read_text("utf-8")))
    for name in NOVELS.split():
        for paragraph in read_text(sources / f"corpora/ChiLit/{name}.txt").split("\n\n"):
            yield "novels", " ".join(paragraph.split())


def runs(words: list[str], size: int = 6) -> set[tuple[str, ...]]:
    size = min(size, len(words))
    return {tuple(words[k : k + size]) for k in range(len(words) - size + 1)}


def english_sentences(sources: Path) -> list[tuple[str, Sentence]]:
    """All but those that share six words in a row with a sentence that is measured on."""
    held_out = set()
    for part in ("dev", "test"):
        for line in read_text(DATA / f"english/common-voice/{part}/text").splitlines():
            held_out |= runs(line.split()[1:])
    return [
        (source, sentence)
        for source, paragraph in english_paragraphs(sources)
        for sentence in sentences_of(paragraph)
        if held_out.isdisjoint(runs([word.lower() for word, _ in sentence]))
    ]


def case_class(listed: int, counts: np.ndarray) -> int:
    """From the dictionary (1 lower, 2 capital, 3 both), and the counts in lower case and not."""
    share = counts[1] / max(counts.sum(), 1)
    seen = 1 + int(np.searchsorted([0.03, 0.25, 0.6, 0.9], share)) if counts.sum() else 0
    return 6 * listed + seen


def packed(lines: list[str]) -> np.ndarray:
    return np.frombuffer("\t".join(lines).encode(), np.uint8)


def english(sources: Path, dictionary: Path) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    """Each sentence as rows of features, mark and capital (-1 if not known), and the tables."""
    sentences = english_sentences(sources)
    print(Counter(source for source, sentence in sentences for _ in sentence))
    listed, forms = defaultdict(int), defaultdict(Counter)
    for word in read_text(dictionary).split():
        if "'" not in word:
            listed[word.lower()] |= 1 if word.islower() else 2
            forms[word.lower()][word] += 0 if word.islower() else 1.5 - 0.5 * word.isupper()
    # A word's class in training comes from the other folds, so that it is as unsure as in use.
    counts = defaultdict(lambda: np.zeros((FOLDS, 2), int))
    frequency, keys = Counter(), {}
    for n, (_, sentence) in enumerate(sentences):
        for k, (word, _) in enumerate(sentence):
            key = keys.get(word) or keys.setdefault(word, t.english_key(word))
            frequency[key] += 1
            if k and key[0].isalpha():
                counts[t.stem(key)][n // 700 % FOLDS, int(not word.islower())] += 1
                if not word.islower() and word.lower() == key:
                    forms[t.stem(key)][t.stem(word)] += 1
    del frequency["<unk>"]
    vocabulary = [t.EDGE, *(key for key, _ in frequency.most_common(WORDS))]
    index = {key: n for n, key in enumerate(vocabulary, 1)}
    features, examples, nothing = {}, [], np.zeros((FOLDS, 2), int)
    for n, (source, sentence) in enumerate(sentences):
        fold, rows = n // 700 % FOLDS, []
        for k, (word, mark) in enumerate(sentence):
            key = keys[word]
            if (key, fold) not in features:
                seen = counts.get(t.stem(key), nothing)
                kind = case_class(listed.get(t.stem(key), 0), seen.sum(0) - seen[fold])
                features[key, fold] = t.english_features(key, index, kind)
            hidden = not key[0].isalpha() or (k == 0 and word[1:] == word[1:].lower())
            rows.append([*features[key, fold], mark, -1 if hidden else int(not word.islower())])
        examples.append((source, np.array(rows, np.int32)))
    classes = [[] for _ in range(t.CASE_CLASSES)]
    for word in sorted(listed.keys() | counts.keys()):
        if word.isalpha() and (kind := case_class(listed[word], counts[word].sum(0))):
            classes[kind].append(word)
    usual = {word: found.most_common(1)[0] for word, found in sorted(forms.items())}
    capitals = [
        form
        for word, (form, count) in usual.items()
        if count and form.lower() == word and form[1:] != word[1:] and "*" not in word
        and (listed[word] != 1 or count >= 10)
    ]  # fmt: skip
    tables = {"keys": packed(vocabulary), "capitals": packed(capitals)}
    tables["cases"] = packed([" ".join(words) for words in classes])
    edge = np.array([[*t.english_features(t.EDGE, index, 0), t.NONE, -1]], np.int32)
    again = [rows for source, rows in examples if source == "wikipedia"]
    return [edge, *(rows for _, rows in examples), *again], tables


def japanese() -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    """The same. Features that need the character before are made for the text as a whole."""
    shares = {"chat": 0.5, "law": 0.2, "fiction": 0.5, "captions": 0.3, "news": 0.7, "everyday": 2}
    characters, marks, ends = [], [], []
    for path in sorted((DATA / "japanese/text").glob("*.txt.xz")):
        lines = read_text(path).splitlines()
        for line in (lines * 2)[: int(len(lines) * shares.get(path.name.split(".")[0], 1))]:
            text = nfkc(re.sub(r"\+\S+ ?", "", line)).strip("、")
            for character in text:
                if character == "、":
                    marks[-1] = t.COMMA
                else:
                    characters.append(character)
                    marks.append(t.NONE)
            if text:
                marks[-1] = t.STOP
                ends.append(len(marks))
    pairs = Counter(map(str.__add__, characters, characters[1:]))
    common = [*Counter(characters).most_common(CHARACTERS), *pairs.most_common(PAIRS)]
    vocabulary = [t.EDGE, *t.SCRIPTS, *(key for key, _ in common)]
    index = {key: n for n, key in enumerate(vocabulary, 1)}
    rows = np.full((len(marks), 4), -1, np.int32)
    for k in range(0, len(marks), 100_000):
        rows[k : k + 100_000, :2] = t.japanese_features(characters[k : k + 100_000], index)
    rows[:, 2] = marks
    edge = np.array([[index[t.EDGE], 0, t.NONE, -1]], np.int32)
    return [edge, *np.split(rows, ends[:-1])], {"keys": packed(vocabulary)}


class Network(nn.Module):
    def __init__(self, rows: int) -> None:
        super().__init__()
        self.embedding = nn.Embedding(rows, WIDTH)
        nn.init.normal_(self.embedding.weight, std=0.05)
        self.lstm = nn.LSTM(WIDTH, HIDDEN, 2, batch_first=True, bidirectional=True)
        self.output = nn.Linear(2 * HIDDEN, t.CAPITAL + 1)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        values = nn.functional.dropout(self.embedding(rows).sum(2), 0.15, self.training)
        return self.output(self.lstm(values)[0])

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights in 8 bits, with a scale for each row."""
        state = {name: value.numpy() for name, value in self.state_dict().items()}

        def both(name: str) -> np.ndarray:
            return np.stack([state[f"lstm.{name}{way}"].T for way in ("", "_reverse")])

        weights = {"embedding": state["embedding.weight"], "output": state["output.weight"].T}
        weights["output_bias"] = state["output.bias"]
        for n in (0, 1):
            weights[f"input{n}"] = both(f"weight_ih_l{n}")
            weights[f"recurrent{n}"] = both(f"weight_hh_l{n}")
            weights[f"bias{n}"] = both(f"bias_ih_l{n}") + both(f"bias_hh_l{n}")
        arrays = {}
        for name, values in weights.items():
            steps = 31 if name == "embedding" else 127  # which then compresses well
            scale = (np.abs(values).max(-1, keepdims=True) / steps + 1e-6).astype(np.float16)
            arrays[name] = np.rint(values / scale).clip(-steps, steps).astype(np.int8)
            arrays[f"{name}.scale"] = scale
        return arrays


def batches(examples: list[np.ndarray], length: int, size: int) -> Iterator[torch.Tensor]:
    """Windows that start and end anywhere, over runs of sentences in random order."""
    edge, *sentences = examples
    groups = [sentences[k : k + 4] for k in range(0, len(sentences), 4)]
    random.shuffle(groups)
    text = np.concatenate(
        [s for group in groups for s in [*group, edge][: 4 + random.randint(0, 1)]]
    )
    windows = text[: len(text) // length * length].reshape(-1, length, text.shape[1])
    windows = windows[np.random.permutation(len(windows))]
    for k in range(0, len(windows) - size + 1, size):
        yield torch.from_numpy(windows[k : k + size]).long()


def train(examples: list[np.ndarray], rows: int, epochs: int, language: str) -> Network:
    network, length, size = Network(rows), 64, 32
    steps = epochs * sum(map(len, examples)) // (length * size)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
    loss_sum, began = 0.0, time.process_time()
    stream = (batch for _ in range(epochs + 1) for batch in batches(examples, length, size))
    for step, batch in zip(range(1, steps + 1), stream, strict=False):
        optimiser.param_groups[0]["lr"] = 8e-3 * min(step / 50, 1.02 - step / steps)
        features, marks, capitals = batch[..., :-2].clone(), batch[..., -2], batch[..., -1]
        forgotten = features[..., 0 if language == "en" else 1]
        forgotten[(torch.rand(marks.shape) < 0.05) & (forgotten > 1)] = 0
        scores = network(features)
        loss = nn.functional.cross_entropy(scores[..., : t.CAPITAL].flatten(0, 1), marks.flatten())
        loss = loss + nn.functional.binary_cross_entropy_with_logits(
            scores[..., t.CAPITAL], capitals.clamp(0).float(), weight=(capitals >= 0).float()
        )
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        loss_sum += loss.item()
        if step % 200 == 0:
            seconds = time.process_time() - began
            print(f"step {step} of {steps}: loss {loss_sum / 200:.4f}, {seconds:.0f} s", flush=True)
            loss_sum = 0.0
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("language", choices=["en", "ja"])
    parser.add_argument("--sources", type=Path, default=BUILD / "written/sources")
    parser.add_argument("--dictionary", type=Path, default="/usr/share/dict/american-english")
    parser.add_argument("--epochs", type=int, help="Default: 3 for English, 1 for Japanese.")
    parser.add_argument("--output", type=Path, default=t.MODELS)
    flags = parser.parse_args()
    for seed in (random.seed, np.random.seed, torch.manual_seed):
        seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    is_english = flags.language == "en"
    examples, tables = english(flags.sources, flags.dictionary) if is_english else japanese()
    rows = 2 + int((tables["keys"] == ord("\t")).sum()) + is_english * (t.CASE_CLASSES + t.AFFIXES)
    network = train(examples, rows, flags.epochs or (3 if is_english else 1), flags.language)
    path = flags.output / f"{flags.language}.npz"
    np.savez_compressed(path, version=t.VERSION, **tables, **network.arrays())
    print(f"{path}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
