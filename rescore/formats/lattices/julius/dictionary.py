"""The in-class probabilities of a Julius dictionary, which its logs leave out."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from decoder_bridge.julius_dictionary import Dictionary, Entry
from rescore.formats.lattices.entry import Origin
from rescore.io.reading import read_text
from rescore.lattice import Floats

log = logging.getLogger(__name__)


@lru_cache(maxsize=2)
def _read(path: str, encoding: str | None, skipped: frozenset[int], modified: int) -> Dictionary:
    return Dictionary([read_text(path, encoding)], skipped)


def dictionary_of(origin: Origin, skipped: frozenset[int] = frozenset()) -> Dictionary | None:
    """The dictionary that the user gave for a log, without the lines that Julius skipped."""
    if not origin.words:
        return None
    return _read(origin.words, origin.encoding, skipped, os.stat(origin.words).st_mtime_ns)


def class_scores(
    origin: Origin, dictionary: Dictionary, wids: Sequence[str], words: Sequence[tuple[str, str]]
) -> Floats:
    """log10 P(word | class) for each node, given its `wid`, and its LM form and printed form.

    A log without its start-up messages does not say which lines `-forcedict` skipped. Each of them
    lowers the later numbers by one, so a word is the first like it at or after its number, with at
    least as many lines skipped as before the words of lower numbers.
    """
    entries, skipped, found = dictionary.entries, 0, {}
    for wid, (form, shown) in sorted(dict(zip(map(int, wids), words, strict=True)).items()):
        alike = (i for i in range(wid + skipped, len(entries)) if entries[i].form == form)
        if (index := next((i for i in alike if _same(entries[i], shown)), None)) is None:
            raise origin.error(
                f"word {wid} is {form}, so {origin.words} is not the dictionary of this log "
                "(append to it any words that -adddict or -addentry gave)"
            )
        skipped, found[wid] = index - wid, entries[index].in_class
    if skipped and dictionary.has_probabilities:
        _warn_once(origin.path, origin.words)
    return np.array([found[int(wid)] for wid in wids])


@cache
def _warn_once(path: str, words: str) -> None:
    log.warning(
        "%s does not say which lines of %s Julius skipped, so a word's pronunciation may be "
        "mistaken: keep Julius's start-up messages in the log", path, words,
    )  # fmt: skip


def _same(entry: Entry, shown: str) -> bool:
    return entry.shown in (shown, entry.form)
