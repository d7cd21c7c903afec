"""The in-class probabilities of a Julius dictionary, which its word graphs leave out."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rescore.formats.lattices.entry import Origin
from rescore.io.reading import read_text
from rescore.lattice import Floats

_ENTRY = re.compile(
    r"^[ \t]*([^ \t\n]+)(?:[ \t]+@([-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9])?)\s)?", re.M
)


@lru_cache(maxsize=2)
def _entries(path: str, encoding: str | None, modified: float) -> list[tuple[str, str]]:
    return _ENTRY.findall(read_text(path, encoding))


def class_scores(origin: Origin, wids: Sequence[str], lm_names: Sequence[str]) -> Floats:
    """log10 P(word | class) for each numbered entry of the dictionary: `CLASS @-0.3 WORD ...`."""
    path = str(origin.words)
    entries = _entries(path, origin.encoding, os.path.getmtime(path))
    scores = []
    for wid, name in zip(map(int, wids), lm_names, strict=True):
        if wid >= len(entries) or entries[wid][0] != name:
            raise origin.error(f"word {wid} is {name}, so {path} is not the dictionary of this log")
        scores.append(float(entries[wid][1] or 0))
    return np.array(scores)
