"""The trigram with accent-phrase boundaries, and the rows that show where its gain comes from.

Common Voice has no true boundaries, so there `boundary-true` scores no evidence.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy import Language, System
from benchmarks.boundary_lm import base_text, sentences
from benchmarks.harness import made
from prosody.detector import Detector
from rescore import Config, Part, read_lattices
from rescore.components.boundary import BoundaryFinder
from rescore.formats.lattices import scan
from rescore.io.reading import read_text
from rescore.io.writing import write_text
from rescore.lm.boundary.fitting import fit
from rescore.prosody_data.boundary_sentences import from_lattices

BOUNDARIES_A_SECOND = 1.1  # as in the labels


def with_accent(language: Language, options: Mapping[str, object] | None = None) -> Config:
    start = language.tuned("trigram")
    accent = Part("boundary", options or {}, start.components["lm"].weight)
    return replace(start, components={**start.components, "accent": accent})


def switch(language: Language) -> Config:
    """The paper's mode, fitted as it advises on what the detector finds (in the dev audio)."""

    def make(path: Path) -> None:
        fit(sentences("dev", language.dev.audio()), base=base_text()).save(path)

    model = made(language.folder / "accent/switch.json", make)
    return with_accent(language, {"model": model, "mode": "switch"})


def unlabelled(language: Language) -> Config:
    """Rates learnt from the dev audio and lattices, with no labels and no references."""

    def make(path: Path) -> None:
        config = replace(language.tuned("trigram"), audio=language.dev.audio())
        lattices = scan([language.dev.folder / language.dev.lattices])
        found = from_lattices(lattices, config, BoundaryFinder(Detector.load()))
        fit(list(filter(None, found))).save(path)

    return with_accent(language, {"model": made(language.folder / "accent/heard.json", make)})


def true_times(language: Language) -> str:
    tables = (speech.folder / "boundaries.tsv" for speech in (language.dev, *language.tests))
    return "".join(read_text(table) for table in tables if table.exists())


def random_times(language: Language) -> str:
    rng, lines = np.random.default_rng(0), []
    logs = [speech.folder / speech.lattices for speech in (language.dev, *language.tests)]
    for lattice in read_lattices(logs):
        seconds = np.nan_to_num(lattice.times.max())
        times = rng.uniform(0, seconds, round(BOUNDARIES_A_SECOND * seconds))
        lines.append(" ".join([lattice.id, *(f"{time:.3f}" for time in times)]) + "\n")
    return "".join(lines)


def listed(kind: str, language: Language) -> Config:
    """With boundaries from a file, "true" or "random"."""

    def make(path: Path) -> None:
        with write_text(path) as file:
            file.write((true_times if kind == "true" else random_times)(language))

    return with_accent(language, {"boundaries": made(language.folder / f"accent/{kind}.tsv", make)})


JAPANESE = [
    System("boundary", with_accent, rank=40, hears=True),
    System("boundary-unlabelled", unlabelled, rank=41, hears=True),
    System("boundary-switch", switch, rank=42, hears=True),
    System("boundary-true", partial(listed, "true"), rank=43),
    System("boundary-random", partial(listed, "random"), rank=44),
]
