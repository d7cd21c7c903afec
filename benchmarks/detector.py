"""The boundary detector: as shipped, on synthetic and on real speech, and adapted in five folds.

The real rows need RESCORE_JSUT. The adapted models are only measured, and never saved.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, print_table
from benchmarks.japanese_audio import jsut_audio, synthetic_audio
from prosody import examples
from prosody.audio import Samples
from prosody.boundaries import WIDE, Boundary
from prosody.detector import Detector
from prosody.full_context import Phrasing
from prosody.scoring import match
from prosody.training import train
from rescore.formats.prosody.labels import read_phrasings
from rescore.prosody_data.detector_examples import judge, labelled_audio

FOLDS = 5
DESIGN_SENTENCES = 30  # the first of JSUT, which guided the design
BINS = (0.05, 0.3, 0.5, 0.7, 0.9, 1.0)

Found = dict[str, list[Boundary]]


def load(name: str, folder: Path) -> tuple[dict[str, Phrasing], dict[str, Samples]]:
    labels = read_phrasings([DATA / "japanese" / name / "boundaries.tsv"])
    heard = labelled_audio(labels, folder)
    return labels, {id: samples for id, samples in heard if samples is not None}


def detect(detector: Detector, audio: Mapping[str, Samples]) -> Found:
    return {id: detector.detect(samples).peaks() for id, samples in audio.items()}


def adapted(labels: Mapping[str, Phrasing], audio: Mapping[str, Samples]) -> Found:
    """Each utterance's peaks, by a detector adapted as `prosody train` does on the other folds."""
    rng, ids = np.random.default_rng(0), list(audio)
    found: Found = {}
    copies = {id: examples.recorded(audio[id], labels[id], rng) for id in ids}
    for fold in range(FOLDS):
        unseen = {id: audio[id] for id in ids[fold::FOLDS]}
        detector = train([copies[id] for id in ids if id not in unseen], base=Detector.load())
        found |= detect(detector, unseen)
    return found


def row(name: str, labels: Mapping[str, Phrasing], found: Found) -> list[str]:
    scores = judge(labels, found)
    cells = (f"{s.recall:.0%}, {s.insertion_rate:.0%}, {s.f1:.3f}" for s in scores.values())
    return [name, f"{scores[WIDE, True].true:,}", *cells]


def calibration(name: str, labels: Mapping[str, Phrasing], found: Found) -> list[str]:
    """The share of peaks that find a true boundary, in bins of their posterior."""
    posteriors = [peak.posterior for peaks in found.values() for peak in peaks]
    hits = [hit for id in found for hit in match(labels[id].boundaries, found[id], WIDE)]
    counts = np.histogram(posteriors, BINS)[0]
    right = np.histogram(posteriors, BINS, weights=np.array(hits, np.float64))[0]
    return [name, *(f"{a / max(n, 1):.0%} of {n}" for a, n in zip(right, counts, strict=True))]


def main() -> None:
    labels, audio = load("synthetic/test", synthetic_audio("test"))
    results = [("Synthetic test, shipped", labels, detect(Detector.load(), audio))]
    if folder := jsut_audio():
        labels, audio = load("jsut", folder)
        shipped = list(detect(Detector.load(), audio).items())
        results += [
            ("Real JSUT 0001-0030, shipped", labels, dict(shipped[:DESIGN_SENTENCES])),
            ("Real JSUT 0031-0100, shipped", labels, dict(shipped[DESIGN_SENTENCES:])),
            ("Real JSUT, adapted, five folds", labels, adapted(labels, audio)),
        ]
    else:
        logging.warning("RESCORE_JSUT is not set, so the rows for real speech are left out")
    print("Cells are recall, insertions and F1.\n")
    columns = ["±40 ms", "±100 ms", "±40 ms, no pauses", "±100 ms, no pauses"]
    print_table(["Speech and model", "Boundaries", *columns], (row(*result) for result in results))
    bins = [f"{low} to {high}" for low, high in pairwise(BINS)]
    print_table(["Peaks that are right, by posterior", *bins], (calibration(*r) for r in results))


if __name__ == "__main__":
    main()
