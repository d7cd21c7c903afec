"""The boundary component: word sequences that fit the phrasing of the audio score higher.

At each junction of two words, whose classes have the boundary rate θ, the default form adds

    ln(θ R + 1 - θ)

where R is the audio's likelihood ratio for a boundary there. This sums over the boundary, where
Terao et al. decide it and switch between two bigrams. Their switch is the other mode, scored as
ln P_switched(w | v) - ln P_base(w | v): on top of the base bigram, at the same weight, that is the
paper's model. In both modes no evidence scores 0, so the column goes on top of any language model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from prosody.boundaries import Posterior
from prosody.detector import Detector
from prosody.errors import ProsodyError
from prosody.framing import STEP
from prosody.full_context import Phrasing
from prosody.pitch import Pitch
from rescore.components.base import Component
from rescore.errors import RescoreError
from rescore.evidence import PITCH, POSTERIOR, Evidence, EvidenceStream, Samples
from rescore.formats.prosody.labels import read_phrasings
from rescore.formats.prosody.tracks import boundary_record
from rescore.lattice import Floats, Ints, Lattice
from rescore.lm.boundary.classes import NO_CLASS, is_pause
from rescore.lm.boundary.evidence import BoundaryEvidence, Frames, to_frames
from rescore.lm.boundary.model import Bigrams, BoundaryModel
from rescore.lm.ngram.word_map import WordMapper
from rescore.search.scorer import ArcScorer, Scorer, States
from rescore.tokens import nfc

_PAUSE_RATE = 0.995
# Seconds by which one may outlast the other. A decoder may leave out the last silence.
_LATTICE_LONGER, _AUDIO_LONGER, _SPEECH_LONGER = 0.1, 1.0, 0.3


class NoEvidence(RescoreError):
    """Why an utterance has no usable boundary evidence."""


class BoundaryFinder:
    """Finds an utterance's evidence: in a file of boundaries, in `Evidence`, or in its audio."""

    def __init__(
        self,
        detector: Detector,
        boundaries: Mapping[str, Phrasing] | None = None,
        prior: float | None = None,
    ) -> None:
        self._detector, self._listed, self._prior = detector, boundaries, prior

    def hear(self, id: str, length: float, evidence: Evidence) -> BoundaryEvidence:
        """The evidence for an utterance whose words span `length` seconds, or NaN if untimed."""
        if math.isnan(length):
            raise NoEvidence("it has no word times")
        if self._listed is not None:
            if (phrasing := self._listed.get(nfc(id))) is None:
                raise NoEvidence("the file of boundaries does not list it")
            if (last := max((b.start for b in phrasing.boundaries), default=0)) > length + 1:
                raise NoEvidence(f"it has a boundary at {last:g} s, but lasts {length:.2f} s")
            return BoundaryEvidence.of_boundaries(phrasing.boundaries, self._prior)
        posterior = self._posterior(evidence)
        heard, speech = len(posterior) * STEP, posterior.speech()
        fits = -_LATTICE_LONGER <= heard - length <= _AUDIO_LONGER
        if not fits or speech.stop * STEP > length + _SPEECH_LONGER:
            name = evidence.audio or "its audio"
            raise NoEvidence(f"{name} lasts {heard:.2f} s, but its lattice or label {length:.2f} s")
        if not speech.stop:
            raise NoEvidence(f"no speech was heard in {evidence.audio or 'its audio'}")
        return BoundaryEvidence.of_posterior(posterior, self._prior)

    def _posterior(self, evidence: Evidence) -> Posterior:
        if isinstance(given := evidence.extras.get(POSTERIOR), Posterior):
            return given
        if not evidence.has_audio:
            raise NoEvidence("no audio was found for it (--audio DIR holds ID.wav or ID.flac)")
        try:
            return self._detector.stream().run(evidence.blocks())[1]
        except ProsodyError as error:
            raise NoEvidence(str(error)) from None


class _Detection:
    """The detector on a live utterance."""

    def __init__(self, detector: Detector, rate: int) -> None:
        self._stream = detector.stream(rate)
        self._frames: list[tuple[Pitch, Posterior]] = []

    def push(self, samples: Samples) -> None:
        self._frames.append(self._stream.push(samples))

    def finish(self) -> Mapping[str, Any]:
        pitches, posteriors = zip(*self._frames, self._stream.finish(), strict=True)
        return {PITCH: Pitch.join(pitches), POSTERIOR: Posterior.join(posteriors)}


class _Junctions(Scorer):
    """A state is what is kept of the last word, and the frame at which its junction opens."""

    def __init__(self, lattice: Lattice, found: BoundaryEvidence) -> None:
        self.found, self.label = found, lattice.label
        frames = to_frames(lattice.times)
        self.starts, self.ends = frames[lattice.source], frames[lattice.target]
        self.pauses = np.array([is_pause(token) for token in lattice.tokens], np.bool_)[self.label]

    def look_ahead(self) -> Floats:
        return np.zeros(len(self.label))

    @staticmethod
    def pack(words: Ints, frames: Frames) -> States:
        return (frames << 32) + words + 1  # 0 is left for "no word"

    @staticmethod
    def unpack(states: States) -> tuple[States, Frames]:
        return (states & 0xFFFFFFFF) - 1, states >> 32


class _Ratio(_Junctions):
    """A pause word is scored once, on entering it, by the best evidence over its span."""

    def __init__(self, lattice: Lattice, found: BoundaryEvidence, model: BoundaryModel) -> None:
        super().__init__(lattice, found)
        self.rates = model.rates.matrix
        self.classes = model.classes(lattice.tokens)[self.label]
        self.following = np.where(self.pauses, 0, self.pack(self.classes, self.ends))
        self.closes = np.where(self.pauses, self.ends, self.starts)

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        before, opens = self.unpack(states)
        closes = self.closes[arcs]
        ratio = self.found.ratio(np.where(states, opens, closes), closes)
        rate = np.where(self.pauses[arcs], _PAUSE_RATE, self.rates[before, self.classes[arcs]])
        return self.following[arcs], np.where(states, np.log(rate * ratio + 1 - rate), 0.0)


class _Switch(_Junctions):
    """A boundary within a pause word comes after that word, as it does in training."""

    def __init__(
        self, lattice: Lattice, found: BoundaryEvidence, bigrams: Bigrams, ids: Ints
    ) -> None:
        super().__init__(lattice, found)
        self.bigrams = bigrams
        self.ids = np.where(ids < 0, bigrams.base.unknown_id, ids)[self.label]
        self.following = self.pack(self.ids, np.where(self.pauses, self.starts, self.ends))

    def _scores(self, states: States, ids: Ints, across: Any) -> Floats:
        before = np.where(states, self.unpack(states)[0], self.bigrams.base.start_id)
        pairs = np.column_stack([before, ids])
        inside, crossing, base = (model.probabilities(pairs) for model in self.bigrams)
        return np.where(across, crossing, inside) - base

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        closes = self.starts[arcs]
        snapped = self.found.snaps(np.where(states, self.unpack(states)[1], closes), closes)
        across = (states == 0) | (snapped & ~self.pauses[arcs])
        return self.following[arcs], self._scores(states, self.ids[arcs], across)

    def finish(self, states: States) -> Floats:
        return self._scores(states, np.full(len(states), self.bigrams.base.end_id, np.int32), False)


class Boundary(Component):
    """Scores each junction of words against the accent-phrase boundaries of the audio.

    An utterance with no usable audio gets a warning and scores 0 throughout.

    Args:
        model: From `prosody fit-lm`. The default holds rates for IPADIC's parts of speech.
        mode: "ratio", or the paper's "switch", which needs a model fitted with a base text.
        detector: From `prosody train`. The default is the shipped one.
        boundaries: A file or a folder of boundaries, to use in place of the audio.
        prior: π in the ratio, if not the detector's own. A higher one rewards boundaries less.
    """

    def __init__(
        self,
        model: Path | BoundaryModel | None = None,
        *,
        mode: Literal["ratio", "switch"] = "ratio",
        detector: Path | Detector | None = None,
        boundaries: Path | None = None,
        prior: float | None = None,
    ) -> None:
        if mode not in ("ratio", "switch"):
            raise RescoreError(f"the boundary component's mode is ratio or switch, not {mode!r}")
        if prior is not None and not 0 < prior < 1:
            raise RescoreError(f"the boundary component's prior is between 0 and 1, not {prior}")
        if not isinstance(model, BoundaryModel):
            model = BoundaryModel.load(model, bigrams=mode == "switch")
        self.model = model
        self.detector = detector if isinstance(detector, Detector) else Detector.load(detector)
        self._finder = BoundaryFinder(
            self.detector, read_phrasings([boundaries]) if boundaries else None, prior
        )
        self._switch: tuple[Bigrams, WordMapper] | None = None
        if mode == "switch":
            if model.bigrams is None:
                raise RescoreError("mode: switch needs a model from `prosody fit-lm --base TEXT`")
            self._switch = model.bigrams, WordMapper(model.bigrams.base)

    def stream(self, rate: int) -> EvidenceStream:
        return _Detection(self.detector, rate)

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        scorer: Scorer
        try:
            found = self._finder.hear(lattice.id, float(lattice.times.max()), evidence)
        except NoEvidence as cause:
            scorer = ArcScorer(np.zeros(lattice.n_arcs))
            scorer.warnings = (f"{cause}, so its boundaries count for nothing",)
            return scorer
        if self._switch:
            bigrams, mapper = self._switch
            scorer = _Switch(lattice, found, bigrams, mapper.ids(lattice.tokens))
        else:
            scorer = _Ratio(lattice, found, self.model)
            words = [token for token in lattice.tokens if token.is_word]
            if len(words) > 1 and all(self.model.class_of(word) == NO_CLASS for word in words):
                scorer.warnings = (
                    "none of its words has a class for the boundary model: install the 'ja' "
                    "extra, or fit a model with a table of classes",
                )
        scorer.details = {"boundaries": [boundary_record(b) for b in found.boundaries]}
        return scorer
