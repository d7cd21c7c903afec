"""CTC posteriors in files: one utterance, several by name, or a padded batch with its lengths."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rescore.arrays import Array
from rescore.errors import InputError, RescoreError
from rescore.formats.lattices.entry import Origin, failed
from rescore.formats.recognisers.arrays import ArrayFile, arrays_in, detached, open_arrays
from rescore.formats.recognisers.label_files import (
    LabelSet,
    label_files,
    labels_beside,
    read_labels,
)
from rescore.io.names import id_of
from rescore.io.reading import joined, read_text
from rescore.lattice import Lattice
from rescore.recognisers.labels import Labels, labels_of
from rescore.recognisers.posteriors import CtcLattice, log_probabilities
from rescore.source import Source

VERSION = 1  # of the metadata that the CTC decoder saves

_OUTPUT = re.compile(r"(?i)(ctc_?)?(logits?|(log_?)?(probs?|posteriors?|softmax)|emissions?)|")
_ROLES = {
    "lengths": re.compile(r"(?i)(\w+_)?(lengths?|lens?)|n(um)?_frames"),
    "ids": re.compile(r"(?i)(utt\w*_?)?ids|keys|names"),
    "labels": re.compile(r"(?i)labels|tokens|vocab(ulary)?"),
    "blank": re.compile(r"(?i)blank(_id)?"),
    "frame_shift": re.compile(r"(?i)frame_shift"),
    "version": re.compile("version"),
}


class _Place(NamedTuple):
    """Where one utterance lies in its file: an array's name, and its row if that is a batch."""

    name: str
    row: int | None = None
    time_first: bool = False
    length: int | None = None
    warnings: tuple[str, ...] = ()


class _Stated(NamedTuple):
    """What a file says of its own posteriors."""

    labels: tuple[str, ...] | None
    blank: int | None
    frame_shift: float | None


def _tables_beside(path: str) -> dict[str, str]:
    """The files with a batch's lengths and ids: `NAME.lengths.npy`, `NAME.ids.txt` and the like."""
    stem = os.path.join(os.path.dirname(path), id_of(path))
    return {
        role: file
        for role in ("lengths", "ids")
        for file in (f"{stem}{mark}{role}.{end}" for mark in "_." for end in ("txt", "npy"))
        if os.path.isfile(file)
    }


def files_beside(origin: Origin) -> list[str]:
    """The labels and tables that a file is read with."""
    labels = origin.labels or labels_beside(origin.path, origin.top)
    return [*map(str, label_files(labels) if labels else ()), *_tables_beside(origin.path).values()]


def _role(name: str, shape: tuple[int, ...] = ()) -> str | None:
    found = (role for role, pattern in _ROLES.items() if pattern.fullmatch(name))
    return next(found, None) if len(shape) < 2 else None


def _settings(file: ArrayFile) -> dict[str, Any]:
    found = {role: json.loads(text) for key, text in file.metadata.items() if (role := _role(key))}
    for name, stored in file.arrays.items():
        if role := _role(name, stored.shape):
            array = stored.read()
            if role == "lengths" or array.dtype.kind in "SU" or role not in ("ids", "labels"):
                found[role] = (np.char.decode(array) if array.dtype.kind == "S" else array).tolist()
    return found


def _table(path: str) -> Any:
    if path.endswith(".txt"):
        return [line.strip() for line in read_text(path).splitlines() if line.strip()]
    return next(iter(open_arrays(path).arrays.values())).read().tolist()


def _lengths(values: Any) -> list[int]:
    numbers = np.ravel(np.array(values, float))
    if not (whole := np.isfinite(numbers) & (numbers == numbers.round())).all():
        raise ValueError(f"a length counts frames, and cannot be {numbers[~whole][0]:g}")
    return list(map(int, numbers))


def _places(origin: Origin, file: ArrayFile, said: dict[str, Any]) -> list[tuple[str, _Place]]:
    """Each utterance with its id. An array that is named as a model's output is the only one."""
    names = [name for name, stored in file.arrays.items() if not _role(name, stored.shape)]
    output = next(filter(_OUTPUT.fullmatch, names), None)
    notes: tuple[str, ...] = ()
    if output is not None and len(names) > 1:
        notes, names = (
            (f"of the {len(names)} arrays in its file, only {output!r} is read",),
            [output],
        )
    lengths = None if said.get("lengths") is None else _lengths(said["lengths"])
    found: list[tuple[str, _Place]] = []
    for name in names:
        shape, is_own = file.arrays[name].shape, name != output and not re.match(r"arr_\d+$", name)
        id = name if is_own else origin.id if len(names) == 1 else f"{origin.id}-{len(found) + 1}"
        if len(shape) != 3 or 1 in shape[:2] or 0 in shape:
            found.append((id, _Place(name, warnings=notes)))
            continue
        file.arrays[name].read()  # a damaged header may promise any number of rows
        time_first = lengths is not None and len(lengths) == shape[1] != shape[0]
        count = shape[time_first]
        unsure = f"a batch of {count} has no lengths, so any padding is decoded as speech"
        place = _Place(name, 0, time_first, None, (*notes, *[unsure] * (lengths is None)))
        found += [(f"{id}-{row + 1}", place._replace(row=row)) for row in range(count)]
    ids = [str(id) for id in np.ravel(said["ids"])] if "ids" in said else [id for id, _ in found]
    "".join(ids).encode()  # refuses half a surrogate pair
    for what, values in (("lengths", lengths), ("ids", ids)):
        if values is not None and len(values) != len(found):
            raise ValueError(f"it has {len(found)} utterances, but {len(values)} {what}")
    return [
        (id, place._replace(length=lengths[k]) if lengths else place)
        for k, (id, (_, place)) in enumerate(zip(ids, found, strict=True))
    ]


def _stated(said: dict[str, Any]) -> _Stated:
    if int(said.get("version", VERSION)) > VERSION:
        raise ValueError(f"this is version {said['version']} of the format: upgrade rescore")
    labels, blank, shift = (said.get(key) for key in _Stated._fields)
    if labels is not None and not (isinstance(labels, list) and set(map(type, labels)) == {str}):
        raise ValueError("its labels are not a list of texts")
    return _Stated(
        _shared(tuple(labels)) if labels else None,
        None if blank is None else int(np.ravel(blank)[0]),
        None if shift is None else float(np.ravel(shift)[0]),
    )


@lru_cache(maxsize=2)
def _shared(labels: tuple[str, ...]) -> tuple[str, ...]:
    """One copy for all the files that state the same labels."""
    return labels


def _doubts(frames: Array, labels: Labels) -> tuple[str, ...]:
    """CTC's blank wins most frames. If another column does, the labels are in another order."""
    wins = np.bincount(frames[:3000].argmax(axis=1), minlength=len(labels))
    if wins.sum() < 50 or wins[labels.blank] > 0.02 * wins.sum() or wins.max() < 0.4 * wins.sum():
        return ()
    return (
        f"column {wins.argmax()} wins most frames, as a blank does, but the labels have the blank "
        f"in column {labels.blank}: are they in the model's order?",
    )


def _load(
    origin: Origin, held: Array | None, place: _Place, stated: _Stated, files: tuple[Path, ...]
) -> Lattice:
    """`files` are those of the labels. As arguments, they count in the journal's fingerprint."""
    if held is None:
        if (stored := open_arrays(origin.path).arrays.get(place.name)) is None:
            raise InputError(origin.path, f"{origin.id} has gone from it during the run")
        held = stored.read()
    if place.row is not None:
        held = held[:, place.row] if place.time_first else held[place.row]
    known = read_labels(files) if files else None
    try:
        known = known or LabelSet((labels_of(stated.labels or (), stated.blank),))
        labels = known.fitting(held.shape[-1] if held.ndim else 0)
        if stated.blank is not None:
            labels = labels_of(labels.names, stated.blank)
        shift = origin.frame_shift or stated.frame_shift or known.frame_shift
        lattice = CtcLattice.of(origin.id, held, labels, shift, place.length)
        frames = detached(lattice.frames)
        top = frames.max(axis=1)
        if not np.isfinite(top).all() or (top == frames.min(axis=1)).any():
            for _ in log_probabilities(frames):  # its refusal, here where the file is known
                pass
    except RescoreError as error:
        own = f"{origin.id}: " * (origin.id != id_of(origin.path))
        source = f" (from {origin.labels})" if origin.labels and " labels" in str(error) else ""
        raise InputError(origin.path, f"{own}{error}{source}") from None
    return replace(lattice, frames=frames, warnings=(*place.warnings, *_doubts(frames, labels)))


def scan_posteriors(origin: Origin, blocks: Iterable[bytes] | None) -> Iterator[Source]:
    """A file's utterances. Without `blocks`, it is mapped when one of them is loaded."""
    path = origin.path
    file = open_arrays(path) if blocks is None else arrays_in(path, joined(blocks, path))
    is_batch = blocks is None and any(len(each.shape) == 3 for each in file.arrays.values())
    tables = _tables_beside(path) if is_batch else {}
    try:
        said = {role: _table(table) for role, table in tables.items()} | _settings(file)
        stated, places = _stated(said), _places(origin, file, said)
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(path, f"{error}{''.join(f' ({t})' for t in tables.values())}") from None
    if not origin.labels and not stated.labels:
        origin = origin._replace(labels=labels_beside(path, origin.top) if blocks is None else None)
    files = label_files(origin.labels) if origin.labels else ()
    unlabelled = InputError(
        path,
        "nothing says what the posteriors' columns are: give --labels with the model's "
        "vocab.json, tokens.txt, folder or name",
    )
    for id, place in places:
        if files or stated.labels:
            held = None if blocks is None else file.arrays[place.name].read()
            yield origin._replace(id=id).entry(_load, held, place, stated, files)
        else:
            yield failed(id, unlabelled)
