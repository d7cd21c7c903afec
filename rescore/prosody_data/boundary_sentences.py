"""Sentences with boundaries for `prosody fit-lm`, from lattices or from full-context labels."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from rescore.components.base import Evidence
from rescore.components.boundary import BoundaryFinder, NoEvidence
from rescore.config.settings import Config
from rescore.errors import InputError
from rescore.formats.prosody.hts import Labels
from rescore.formats.transcripts import Transcripts
from rescore.lattice import Lattice, Word
from rescore.lm.boundary.phrased import Phrased
from rescore.lm.boundary.word_times import timed_words
from rescore.lm.japanese.tokeniser import JapaneseTokeniser
from rescore.metrics.normalisers import Normaliser
from rescore.pipeline.rescorer import Rescorer
from rescore.pipeline.utterances import UtteranceResolver
from rescore.search.oracle import oracle
from rescore.source import Source

log = logging.getLogger(__name__)


def _words(lattice: Lattice, rescorer: Rescorer, texts: Transcripts | None) -> tuple[Word, ...]:
    if not lattice.n_arcs:
        raise NoEvidence("the decoder's search failed")
    if texts is None or lattice.id not in texts:
        return rescorer.rescore(lattice).as_spoken().words
    units = Normaliser(unit="char").units  # so that the reference may be cut into words otherwise
    found = oracle(lattice, units(texts[lattice.id]), units)
    for warning in found.warnings:
        log.warning("%s: %s", lattice.id, warning)
    return found.path.words


def from_lattices(
    sources: Iterable[Source],
    config: Config,
    finder: BoundaryFinder,
    texts: Transcripts | None = None,
) -> Iterator[Phrased | None]:
    """Each lattice's best path, or its path nearest to its text. None, and a warning, if unusable.

    Args:
        config: Its models choose the best path, and its `audio` and `segments` place the sound.
    """
    rescorer, resolver = Rescorer(config), UtteranceResolver(config)
    for source in sources:
        try:
            lattice = source.load()
            words = _words(lattice, rescorer, texts)
            evidence = resolver.place(source).evidence
            found = finder.hear(source.id, float(lattice.times.max()), evidence)
        except (InputError, NoEvidence) as cause:
            log.warning("%s is left out: %s", source.id, cause)
            yield None
        else:
            if words:
                yield Phrased.heard(words, found)


def from_labels(
    labels: Mapping[str, Labels],
    texts: Transcripts,
    finder: BoundaryFinder,
    audio: Mapping[str, Path],
) -> Iterator[Phrased | None]:
    """Each label's Japanese text, timed by its phones. None, and a warning, if unusable."""
    tokeniser = JapaneseTokeniser()
    for id, (phones, edges) in labels.items():
        try:
            if id not in texts:
                raise NoEvidence("the text does not list it")
            if not edges:
                raise NoEvidence("its labels have no times")
            if not (words := timed_words(_joined(texts[id]), phones, edges, tokeniser)):
                raise NoEvidence("its text does not read as its phones")
            found = finder.hear(id, edges[-1], Evidence(audio=audio.get(id)))
        except NoEvidence as cause:
            log.warning("%s is left out: %s", id, cause)
            yield None
        else:
            yield Phrased.heard(words, found)


def _joined(words: tuple[str, ...]) -> str:
    """Tagged words stay as they were cut. Others are cut anew, as MeCab must see them whole."""
    return (" " if all("+" in word for word in words) else "").join(words)
