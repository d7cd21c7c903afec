"""N-best lists in several `id value` files: ESPnet's `1best_recog/`, and Kaldi's with costs."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from glob import escape, glob
from itertools import pairwise

from rescore.formats.lattices.entry import Origin
from rescore.formats.recognisers.reading import at, numbered_lines, refused, utterance
from rescore.formats.recognisers.records import Record, listed_part
from rescore.io.reading import RawText
from rescore.lattice import FIRST_PASS_LM, Lattice, LatticeError, Weights
from rescore.source import Source

_ESPNET_RANK = re.compile(r"(\d+)best_recog")
_KEY = re.compile(r"(\S+)-([1-9]\d{0,5})")
_COSTS = {"ac_cost": ("ac_cost", "acwt"), "lm_cost": ("lm_cost", "lmwt.withlm")}
_KALDI_WEIGHTS = Weights({FIRST_PASS_LM: 10.0})


def _pairs(origin: Origin, blocks: Iterable[bytes]) -> Iterator[tuple[int, str, str]]:
    for number, line in numbered_lines(origin, blocks):
        if fields := line.split(None, 1):
            yield number, fields[0], "".join(fields[1:]).strip()


def _table(origin: Origin, path: str | None) -> dict[str, str]:
    if not path:
        return {}
    text = RawText(path, origin.encoding)
    pairs = _pairs(origin._replace(path=path, encoding=text.encoding), text)
    return {id: value for _, id, value in pairs}


def _first_in(folder: str, *names: str) -> str | None:
    return next(filter(os.path.isfile, (os.path.join(folder, name) for name in names)), None)


def _load(origin: Origin, records: Sequence[Record], weights: Weights | None = None) -> Lattice:
    try:
        read = listed_part(records)
    except LatticeError as error:
        raise origin.error(str(error)) from None
    return replace(utterance(origin, read.parts, warnings=read.warnings), weights=weights)


def is_espnet(path: str) -> bool:
    """Whether it is the file of first choices: `text` or, if there is none, `token`."""
    folder = os.path.dirname(path)
    is_first = os.path.basename(os.path.abspath(folder)) == "1best_recog"
    return is_first and path == _first_in(folder, "text", "token")


def _espnet_ranks(path: str) -> list[tuple[str | None, str | None]]:
    """Each rank's files of texts and of scores."""
    above = os.path.dirname(os.path.dirname(os.path.abspath(path)))
    found = (
        (int(rank[1]), folder)
        for folder in glob(os.path.join(escape(above), "*best_recog"))
        if (rank := _ESPNET_RANK.fullmatch(os.path.basename(folder)))
    )
    name = os.path.basename(path)
    return [(_first_in(folder, name), _first_in(folder, "score")) for _, folder in sorted(found)]


def espnet_files(origin: Origin) -> Iterator[str]:
    return (path for pair in _espnet_ranks(origin.path) for path in pair if path)


def scan_espnet(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """The utterances of `1best_recog/text`, with the hypotheses of the folders beside it."""
    if not is_espnet(origin.path):
        raise origin.error("name the folder that holds ESPnet's 1best_recog", None)
    ranks = [[_table(origin, path) for path in pair] for pair in _espnet_ranks(origin.path)]
    for line, id, _ in _pairs(origin, blocks):
        records = [
            {"rank": rank, "text": texts[id], "score": scores.get(id)}
            for rank, (texts, scores) in enumerate(ranks, 1)
            if id in texts
        ]
        yield at(origin, id, line).entry(_load, records)


def _cost_files(path: str) -> dict[str, str]:
    folder = os.path.dirname(path)
    found = {role: _first_in(folder, *names) for role, names in _COSTS.items()}
    return {role: file for role, file in found.items() if file and path != "-"}


def kaldi_files(origin: Origin) -> Iterable[str]:
    return _cost_files(origin.path).values()


def is_kaldi(path: str) -> bool:
    """Whether it is the file of words in a folder that Kaldi's N-best scripts wrote."""
    folder, names = os.path.dirname(path), ("words_text", "text", "words")
    is_words = os.path.basename(path) in names and path == _first_in(folder, *names)
    return is_words and bool(_cost_files(path))


def has_ranked_keys(lines: Sequence[str]) -> bool:
    """Whether keys count `u-1`, `u-2` over texts that are alike. Utterances are numbered so too."""
    from rapidfuzz.fuzz import ratio

    rows = [[*line.split(None, 1), ""][:2] for line in lines if line.strip()]
    keys = [key for key in (_KEY.fullmatch(row[0]) for row in rows) if key]
    if len(keys) < len(rows):
        return False
    alike = [
        ratio(a[1][:500], b[1][:500])
        for (one, a), (other, b) in pairwise(zip(keys, rows, strict=True))
        if one[1] == other[1] and int(other[2]) == int(one[2]) + 1
    ]
    return 3 * len(alike) >= len(rows) > 0 and sum(alike) > 65 * len(alike)


def scan_kaldi(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """`ID-RANK words`, as `nbest-to-linear` writes, with the costs that lie beside it."""
    files = _cost_files(origin.path)
    costs = {role: _table(origin, path) for role, path in files.items()}
    symbols = {number: word for word, number in _table(origin, origin.words).items()}
    lists: dict[str, list[tuple[int, str, str, str]]] = {}
    for line, key, text in _pairs(origin, blocks):
        id, rank = found.groups() if (found := _KEY.fullmatch(key)) else (key, "")
        lists.setdefault(id, []).append((line, key, rank, text))
    numbers = all(w.isdecimal() for rows in lists.values() for row in rows for w in row[3].split())
    if numbers and not symbols and any(row[3] for rows in lists.values() for row in rows):
        raise origin.error("its words are numbers: give Kaldi's words.txt with --words", None)
    weights = _KALDI_WEIGHTS if len(costs) == len(_COSTS) else None
    for id, rows in lists.items():
        records = []
        for line, key, rank, text in rows:
            faults = [
                f"{files[role]} has no line for {key}" for role in costs if key not in costs[role]
            ]
            faults += [f"the key {key!r} does not end in a rank, as {key}-1 does"] * (not rank)
            if numbers:
                faults += [
                    f"{origin.words} has no word {w}" for w in text.split() if w not in symbols
                ]
                text = " ".join(symbols.get(word, word) for word in text.split())
            if faults:
                yield refused(at(origin, id, line), faults[0])
                break
            records.append({"rank": rank, "text": text} | {r: costs[r][key] for r in costs})
        else:
            yield at(origin, id, rows[0][0]).entry(_load, records, weights)
