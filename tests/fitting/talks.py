"""Talks drawn from a known bigram, as lattices whose acoustic scores often prefer a wrong word."""

import numpy as np

from rescore import Lattice, Weights
from rescore.formats.lattices import write_lattices
from rescore.tokens import parse_token

WORDS = [a + b + c for a in "bdgk" for b in "aiu" for c in "lmn"] + ["mister"]
RIVALS = 3


def sentences(rng, count, subject=0, length=10):
    """Each word has three likely successors, which differ from one subject to another."""
    table = np.random.default_rng(subject).integers(len(WORDS), size=(len(WORDS), 3))
    table[:4, 0] = WORDS.index("mister")
    for _ in range(count):
        ids = [rng.integers(len(WORDS))]
        while len(ids) < length:
            ids.append(
                rng.choice(table[ids[-1]]) if rng.random() < 0.9 else rng.integers(len(WORDS))
            )
        yield [WORDS[id] for id in ids]


def write_text(path, subject=0, count=400):
    """As prose, with capitals and full stops."""
    said = sentences(np.random.default_rng(99), count, subject)
    path.write_text(" ".join(" ".join(words).capitalize() + "." for words in said) + "\n")
    return path


def write_talks(folder, count, seed):
    """`folder/lat` and `folder/text`. The recogniser spells `mister` as `mr`."""
    rng, lines = np.random.default_rng(seed), []
    with write_lattices(folder / "lat", "slf") as write:
        for number, words in enumerate(sentences(rng, count)):
            id = f"talk{seed}{number // 10}-{number % 10}"
            slots = [[w, *rng.choice([x for x in WORDS if x != w], RIVALS, False)] for w in words]
            tokens = [parse_token(w.replace("mister", "mr")) for slot in slots for w in slot]
            arcs = np.arange(len(tokens))
            source, rank = np.divmod(arcs, RIVALS + 1)
            columns = {
                "acoustic": rng.normal(-100, 10, len(arcs)) + 18 * (rank == 0),
                "first_pass_lm": np.full(len(arcs), -np.log(len(WORDS))),
            }
            weights, times = Weights({"first_pass_lm": 10.0}), np.arange(len(words) + 1.0)
            parts = source, source + 1, arcs, tokens, columns
            write(Lattice.build(id, *parts, times=times, weights=weights))
            lines.append(" ".join([id, *words]))
    (folder / "text").write_text("\n".join(lines) + "\n")
    return folder / "lat", folder / "text"
