"""The frame of the accuracy benchmarks: build, tune on dev, and count errors on test.

A system is an entry in the list `ENGLISH` or `JAPANESE` of any module in `benchmarks/systems`.
Its tuned config and its transcripts are kept, and made again only if its definition changes.
"""

from __future__ import annotations

import argparse
import hashlib
import importlib
import json
import logging
import pkgutil
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import systems
from benchmarks.harness import BUILD, DATA, made, print_table
from rescore import Config, Wanted, Word, load_config, read_lattices, read_transcripts, run
from rescore.io.writing import write_text
from rescore.lm.building import build_model
from rescore.metrics.bootstrap import compare
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.scoring import Scores, score
from rescore.search.oracle import oracle
from rescore.tokens import Token
from rescore.tuning.confidences import calibration_error, correct_words, normalised_cross_entropy
from rescore.tuning.tuner import tune

BASELINE = "trigram"

Said = Mapping[str, Sequence[tuple[str, float | None]]]  # by id: each word and its confidence


@dataclass(frozen=True)
class System:
    """One row of the table.

    Attributes:
        config: Builds its models, and returns the config that tuning starts from.
        rank: Its place in the table.
        hears: True if it needs the audio.
        tuning: Further arguments of `tune`, such as `choose_decode`.
    """

    name: str
    config: Callable[[Language], Config]
    rank: int = 50
    hears: bool = False
    tuning: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Speech:
    """A set of lattices. `folder` holds its references, and `audio` makes or finds its sound."""

    name: str
    folder: Path
    lattices: str
    audio: Callable[[], Path | None] = lambda: None

    @cached_property
    def references(self) -> Mapping[str, tuple[str, ...]]:
        return read_transcripts(self.folder / "text")


def kept(path: Path, key: str, make: Callable[[], Any]) -> Any:
    """A JSON value, made again unless the one on disk was made under the same key."""
    if path.exists() and (old := json.loads(path.read_text("utf-8")))["key"] == key:
        return old["value"]
    print(f"making {path}", file=sys.stderr)
    value = make()
    with write_text(path) as file:
        json.dump({"key": key, "value": value}, file, ensure_ascii=False)
    return value


def said_of(words: Sequence[Word]) -> list[tuple[str, float | None]]:
    return [(word.token.shown, word.confidence) for word in words if word.token.shown]


@dataclass(frozen=True)
class Language:
    """A benchmark. `recordings` is the pattern that finds the recording in an id."""

    name: str
    dev: Speech
    tests: Sequence[Speech]
    units: Sequence[str] = ("word",)
    recordings: str | None = None

    @property
    def folder(self) -> Path:
        """Where models, configs and transcripts go."""
        return BUILD / self.name

    @property
    def texts(self) -> list[Path]:
        """The LM text, a file for each domain."""
        return sorted((DATA / self.name / "text").glob("*.txt.xz"))

    def trigram(self) -> Path:
        """The unpruned Kneser-Ney trigram of all the text."""
        return made(self.folder / "trigram.bin", lambda path: build_model(self.texts, path))

    @cached_property
    def systems(self) -> dict[str, System]:
        names = (info.name for info in pkgutil.iter_modules(systems.__path__))
        modules = [importlib.import_module(f"{systems.__name__}.{name}") for name in names]
        found = [system for module in modules for system in getattr(module, self.name.upper(), ())]
        return {system.name: system for system in sorted(found, key=lambda system: system.rank)}

    def tuned(self, name: str) -> Config:
        """A system's tuned config, which another system may start from."""
        self.tuning(name)
        return load_config(self.folder / f"{name}.yaml")

    def tuning(self, name: str) -> dict[str, Any]:
        """Tune a system and write its config. Returns what `rescore tune --json` prints."""
        system = self.systems[name]
        path, record = self.folder / f"{name}.yaml", self.folder / f"{name}.tuning.json"
        start = system.config(self)
        start = replace(start, recordings=start.recordings or self.recordings)

        def make() -> dict[str, Any]:
            heard = replace(start, audio=self.dev.audio() if system.hears else None)
            lattices = self.dev.folder / self.dev.lattices
            tuned = tune(lattices, self.dev.references, heard, **system.tuning)
            replace(tuned, config=replace(tuned.config, audio=None)).save(path)
            return tuned.to_dict()

        if not path.exists():
            record.unlink(missing_ok=True)
        return dict(kept(record, _key(start, system.tuning), make))

    def transcripts(self, name: str, speech: Speech) -> tuple[Said, float] | None:
        """A system's words on a set and their CPU seconds, or None if it lacks the audio."""
        config = self.tuned(name)
        audio = speech.audio() if self.systems[name].hears else None
        if self.systems[name].hears and audio is None:
            return None

        def make() -> tuple[Said, float]:
            began, lattices = time.process_time(), speech.folder / speech.lattices
            results = list(
                run(lattices, replace(config, audio=audio), wanted=Wanted(confidences=True))
            )
            for result in (result for result in results if result.error):
                sys.exit(f"{name} failed: {result.error}")
            return {r.id: said_of(r.words) for r in results}, time.process_time() - began

        said, seconds = kept(self.folder / f"{name}.{speech.name}.json", _key(config), make)
        return said, seconds

    def bounds(self, speech: Speech) -> dict[str, Said]:
        """The first pass's words, and the oracle's for each unit."""

        def make() -> dict[str, Said]:
            lattices = list(read_lattices([speech.folder / speech.lattices]))
            first: Said = {lattice.id: said_of(lattice.first_pass or ()) for lattice in lattices}
            if (listed := speech.folder / "hyp").exists():
                first = {id: [(w, None) for w in ws] for id, ws in read_transcripts(listed).items()}
            found = {"first pass": first}
            for unit in self.units:
                units = Normaliser(unit=unit).units
                paths = {x.id: oracle(x, units(speech.references[x.id]), units) for x in lattices}
                found[unit] = {id: said_of(nearest.path.words) for id, nearest in paths.items()}
            return found

        return dict(kept(self.folder / f"bounds.{speech.name}.json", "", make))


def _key(config: Config, *more: object) -> str:
    """Changes with the settings, and with the size of any file that they name."""
    options = (value for part in config.components.values() for value in part.options.values())
    sizes = [path.stat().st_size for path in options if isinstance(path, Path) and path.is_file()]
    return hashlib.sha256(repr((config, sizes, more)).encode()).hexdigest()


def _scores(speech: Speech, said: Said, unit: str) -> Scores:
    texts = {id: [word for word, _ in words] for id, words in said.items()}
    return score(speech.references, texts, Normaliser(unit=unit))


def confidence_cells(speech: Speech, said: Said) -> list[str]:
    """The expected calibration error and the normalised cross entropy."""
    units, pairs = Normaliser().units, []
    for id, rated in said.items():
        words = [Word(Token(shown, shown)) for shown, _ in rated]
        right = correct_words(words, units(speech.references[id]), units)
        pairs += [(p, mark) for (_, p), mark in zip(rated, right, strict=True)]
    table = np.array(pairs, np.float64)
    p, right = table[~np.isnan(table).any(axis=1)].T
    measures = (calibration_error, normalised_cross_entropy)
    return [f"{measure(p, right):.3f}" if len(p) else "" for measure in measures]


def _report(language: Language, speech: Speech, names: Sequence[str]) -> None:
    bounds, units = language.bounds(speech), language.units
    found = {name: language.transcripts(name, speech) for name in names}
    runs = {"first pass": (bounds["first pass"], 0.0)} | {n: r for n, r in found.items() if r}
    baseline = {unit: _scores(speech, runs[BASELINE][0], unit) for unit in units}
    rows = []
    for name, (said, seconds) in runs.items():
        row = [name]
        for unit in units:
            scores = _scores(speech, said, unit)
            change = "" if name == BASELINE else str(compare(baseline[unit], scores))
            row += [f"{scores.total.rate:.2%}", change]
        rows.append([*row, *confidence_cells(speech, said), f"{seconds:.1f}" if seconds else ""])
    best = (f"{_scores(speech, bounds[unit], unit).total.rate:.2%}" for unit in units)
    rows.append(["oracle", *(cell for rate in best for cell in (rate, "")), "", "", ""])
    words = baseline["word"]
    print(
        f"{language.name}, {speech.name}: {len(words.ids)} utterances, {words.total.total} words\n"
    )
    titles = (title for unit in units for title in (f"{unit} errors", f"against {BASELINE}"))
    print_table(["system", *titles, "ECE", "NCE", "CPU s"], rows)


def main(language: Language) -> None:
    parser = argparse.ArgumentParser(description=f"Error rates on {language.name.title()} speech.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(language.systems))
    parser.add_argument("--dev", action="store_true", help="only tune, and leave test alone")
    parser.add_argument("--again", action="store_true", help="redo the named systems")
    given = parser.parse_args()
    for name in given.names:
        if name not in language.systems:
            parser.error(f"no system {name}: choose from {', '.join(language.systems)}")
        for path in language.folder.glob(f"{name}.*.json") if given.again else ():
            path.unlink()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    names = [n for n in language.systems if n in (BASELINE, *given.names) or not given.names]
    rows = []
    for name in names:
        tuning = language.tuning(name)
        values = tuning["weights"] | tuning["options"]
        listed = ", ".join(f"{key} {value:.3g}" for key, value in values.items())
        rates = (f"{rate:.2%}" for rate in (tuning["rate"], tuning["held_out"]["rate"]))
        rows.append([name, listed, tuning["decode"], *rates])
    print(f"{language.name}, tuned on {language.dev.name}\n")
    print_table(["system", "weights", "decode", "word errors", "best path, held out"], rows)
    for speech in () if given.dev else language.tests:
        _report(language, speech, names)
