"""Labelled audio files for training and judging a boundary detector."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from prosody import examples
from prosody.audio import RATE, Samples, find_audio, read_audio
from prosody.boundaries import NEAR, WIDE, Boundary
from prosody.errors import AudioError
from prosody.full_context import Phrasing
from prosody.scoring import Detections, count_detections
from rescore.errors import RescoreError
from rescore.io.reading import PathLike
from rescore.tokens import nfc

log = logging.getLogger(__name__)

_LABEL_SLACK = 0.1  # seconds by which labels may outlast their audio


def audio_by_id(folder: PathLike) -> dict[str, Path]:
    return {nfc(id): path for id, path in find_audio([folder]).items()}


def shared_ids(labels: Mapping[str, object], others: Mapping[str, object], what: str) -> list[str]:
    """The labelled ids that have a partner. Warns of those that have none."""
    ids = [id for id in labels if id in others]
    if not ids:
        first, other = next(iter(labels), ""), next(iter(others), "")
        raise RescoreError(f"no label has {what}: the ids are like {first!r} and {other!r}")
    if missing := [id for id in labels if id not in others]:
        log.warning("%d labels have no %s and are left out, as %s", len(missing), what, missing[0])
    return ids


def labelled_audio(
    labels: Mapping[str, Phrasing], folder: PathLike
) -> Iterator[tuple[str, Samples | None]]:
    """Each labelled file's samples. None, and a warning, if it is unreadable or too short."""
    files = audio_by_id(folder)
    for id in shared_ids(labels, files, "audio"):
        phrasing = labels[id]
        last = max([_LABEL_SLACK, *(b.end for b in phrasing.boundaries), *(phrasing.speech or ())])
        try:
            samples = read_audio(files[id])
            if len(samples) / RATE <= last - _LABEL_SLACK:
                lengths = f"lasts {len(samples) / RATE:.2f} s, but its labels reach {last:.2f} s"
                raise AudioError(f"{files[id]}: {lengths}")
        except AudioError as error:
            log.warning("%s is left out: %s", id, error)
            yield id, None
        else:
            yield id, samples


def recorded_examples(
    labels: Mapping[str, Phrasing], folder: PathLike, rng: np.random.Generator, copies: int | None
) -> Iterator[list[examples.Example]]:
    """The training examples of each labelled file; none for one that is left out."""
    for id, samples in labelled_audio(labels, folder):
        phrasing = labels[id].certain()
        yield [] if samples is None else examples.recorded(samples, phrasing, rng, copies)


def judge(
    labels: Mapping[str, Phrasing], found: Mapping[str, list[Boundary]]
) -> dict[tuple[float, bool], Detections]:
    """The counts over the utterances of `found`, by tolerance and by whether pauses count."""
    true = {id: labels[id].certain().boundaries for id in found}
    return {
        (tolerance, pauses): sum(
            (count_detections(true[id], found[id], tolerance, pauses=pauses) for id in found),
            Detections(),
        )
        for pauses in (True, False)
        for tolerance in (NEAR, WIDE)
    }
