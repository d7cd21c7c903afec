"""Writing a lattice as HTK SLF, with words on the links.

What SLF has no place for goes where other readers pass over it: further score columns in the
fields `x1=`, `x2=`..., a printed form in `out=`, and the rest in one comment of JSON (see
`header`). Such a reader still finds our best path, as `l=` is then the weighted mean of those
columns.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from rescore.errors import RescoreError
from rescore.formats.lattices.slf.header import comment
from rescore.formats.lattices.slf.reader import SCORES
from rescore.formats.lattices.slf.syntax import escape
from rescore.lattice import FIRST_PASS_LM, Floats, Lattice, Weights
from rescore.tokens import NULL, Token, parse_token

_MAX_EXTRAS = 32
_FIELDS = {SCORES[field][0]: field for field in "alr"}


def own_weights(lattice: Lattice) -> Weights:
    """The weights that a lattice states or, as in HTK and Kaldi, 1 for every column."""
    return lattice.weights or Weights(dict.fromkeys(lattice.columns, 1.0))


def _word(token: Token) -> str:
    word = f"W={escape(token.form or NULL.form)}"
    return (
        word
        if parse_token(token.form).shown == token.shown
        else f"{word} out={escape(token.shown)}"
    )


def _scores(
    lattice: Lattice,
) -> tuple[dict[str, Floats], dict[str, float], dict[str, tuple[str, float]]]:
    """The score fields, the header's weights, and each further field's column and weight."""
    extras: dict[str, str] = {}
    weights = own_weights(lattice)
    fields = {f: lattice.columns[name] for name, f in _FIELDS.items() if name in lattice.columns}
    header = {SCORES[field][1]: weights.of(SCORES[field][0]) for field in fields}
    if FIRST_PASS_LM in weights.columns:
        header["lmscale"] = weights.of(FIRST_PASS_LM)
    if lattice.columns.keys() - _FIELDS.keys():
        names = [name for name in lattice.columns if _FIELDS.get(name, "l") == "l"]
        if len(names) > _MAX_EXTRAS:
            raise RescoreError(f"{lattice.id}: SLF holds at most {_MAX_EXTRAS} further scores")
        extras = {f"x{k}": name for k, name in enumerate(names, 1)}
        scale = sum(abs(weights.of(name)) for name in names) or 1.0
        parts = [weights.of(name) / scale * lattice.columns[name] for name in names]
        fields["l"], header["lmscale"] = sum(parts[1:], parts[0]), scale
        fields |= {field: lattice.columns[name] for field, name in extras.items()}
    if header.get("acscale") == 1:
        del header["acscale"]
    further = {field: (name, weights.of(name)) for field, name in extras.items()}
    return fields, header | {"wdpenalty": weights.word_penalty}, further


def slf_text(lattice: Lattice) -> Iterator[str]:
    """A lattice's SLF, in pieces. Numbers keep all their digits."""
    fields, header, further = _scores(lattice)
    yield comment(lattice, further)
    yield f"VERSION=1.0\nUTTERANCE={escape(lattice.id)}\n"
    if lattice.weights or further:
        yield " ".join(f"{name}={float(value)!r}" for name, value in header.items()) + "\n"
    yield f"N={lattice.n_nodes} L={lattice.n_arcs}\n"
    yield "".join(
        f"I={node}\n" if math.isnan(time) else f"I={node} t={time!r}\n"
        for node, time in enumerate(lattice.times.tolist())
    )
    words = [_word(token) for token in lattice.tokens]
    template = "J=%d S=%d E=%d %s" + "".join(f" {field}=%r" for field in fields) + "\n"
    for first in range(0, lattice.n_arcs, 1 << 16):
        part = slice(first, first + (1 << 16))
        rows = zip(
            range(lattice.n_arcs)[part],
            lattice.source[part].tolist(),
            lattice.target[part].tolist(),
            map(words.__getitem__, lattice.label[part].tolist()),
            *(column[part].tolist() for column in fields.values()),
            strict=True,
        )
        yield "".join(map(template.__mod__, rows))
