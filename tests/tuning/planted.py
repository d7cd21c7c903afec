"""Lattices whose references were drawn from a known log-linear model."""

import numpy as np

from rescore import Config, Lattice, Part
from rescore.formats.lattices import write_lattices
from rescore.tokens import NULL, parse_token

TOKENS = (NULL, *map(parse_token, "abc"))
TRUTH = {"lm": 8.0, "hint": 4.0, "noise": 0.0, "word_penalty": -6.0}
SCALE = 0.125
COLUMNS = {"lm": "first_pass_lm", "hint": "x1", "noise": "x2"}


def config(*names, **settings):
    parts = {name: Part("lattice", {"column": COLUMNS[name]}) for name in names}
    return Config(components=parts, **settings)


def plant(folder, utterances=60, slots=25, seed=0):
    """Write sausages to `folder/lat`, and what was said to `folder/text`. Ten form a recording."""
    rng, lines = np.random.default_rng(seed), []
    source, label = np.divmod(np.arange(slots * len(TOKENS)), len(TOKENS))
    with write_lattices(folder / "lat", "slf") as write:
        for number in range(utterances):
            id = f"talk{number // 10}-{number % 10}"
            columns = {column: rng.normal(-3, 1.5, len(source)) for column in COLUMNS.values()}
            columns["acoustic"] = rng.normal(-100, 16, len(source))
            scores = columns["acoustic"] + TRUTH["word_penalty"] * (label > 0)
            scores += sum(TRUTH[name] * columns[column] for name, column in COLUMNS.items())
            drawn = (
                (SCALE * scores + rng.gumbel(size=len(source))).reshape(slots, -1).argmax(axis=1)
            )
            # Each slot has words of its own, so that no other path spells the reference.
            tokens = [
                t if t is NULL else parse_token(f"{t.form}{i}")
                for i in range(slots)
                for t in TOKENS
            ]
            said = (tokens[i * len(TOKENS) + choice].shown for i, choice in enumerate(drawn))
            lines.append(" ".join([id, *filter(None, said)]))
            arcs, times = np.arange(len(source)), np.arange(slots + 1.0)
            write(Lattice.build(id, source, source + 1, arcs, tokens, columns, times=times))
    (folder / "text").write_text("\n".join(lines) + "\n")
    return folder / "lat", folder / "text"
