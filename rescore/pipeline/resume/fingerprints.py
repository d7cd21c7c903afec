"""Digests that change whenever a result might: of a run's settings, and of a job's inputs.

A file counts by its size and its time of change, as reading a model whole would take longer than
many runs do. A change that is only apparent costs time and never a wrong result.
"""

from __future__ import annotations

import hashlib
import io
import os
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from rescore import _core
from rescore.config.settings import Part
from rescore.formats.lattices.entry import Origin
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.pipeline.utterances import Utterance


def _stamp(path: str | os.PathLike[str] | None) -> tuple[int, int] | None:
    try:
        found = os.stat(path) if path else None
    except (OSError, ValueError):
        return None
    return found and (found.st_size, found.st_mtime_ns)


def _stamps(path: os.PathLike[str]) -> Iterator[object]:
    yield os.fspath(path)
    if not os.path.isdir(path):
        yield _stamp(path)
    for folder, inner, names in os.walk(path):
        inner.sort()
        yield [(n, _stamp(os.path.join(folder, n))) for n in sorted(names) if n[0] != "."]


class _Stamper(pickle.Pickler):
    """Pickling is only the way to reach every value. Nothing ever loads this."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, Origin):
            return tuple, ((*item, _stamp(item.path), _stamp(item.words)),)
        if isinstance(item, os.PathLike):
            return tuple, (list(_stamps(item)),)
        return NotImplemented


def _digest(value: object) -> str:
    file = io.BytesIO()
    stamper = _Stamper(file, 5)
    stamper.fast = True  # equal values then give equal bytes, shared or not
    stamper.dump(value)
    return hashlib.sha256(file.getbuffer()).hexdigest()[:32]


def of_settings(rescorer: Rescorer, wanted: Wanted, others: Iterable[object]) -> str:
    """The config, its models and the code that runs them. `others` are what `explain` draws on."""
    # These come in through each utterance, so that a table may grow without undoing the rest.
    config = replace(rescorer.config, decoder=Part(""), audio=None, utt2spk=None, segments=None)
    modules = [_core, *(sys.modules[type(c).__module__] for c in rescorer.components.values())]
    code = [_stamp(getattr(module, "__file__", None)) for module in modules]
    return _digest((config, code, replace(wanted, explain=None), bool(wanted.explain), *others))


def of_job(job: Sequence[Utterance]) -> str:
    """The utterances' lattices or audio, and their places."""

    def described(utterance: Utterance) -> Utterance | tuple[object, ...]:
        if decoder := getattr(utterance.source, "decoder", None):
            place = utterance.recording, utterance.evidence, utterance.offset
            return utterance.source.id, decoder.fingerprint, place
        return utterance

    return _digest(list(map(described, job)))
