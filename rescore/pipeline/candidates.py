"""The step between a recogniser's output and the components, which gives them one lattice.

A word lattice passes untouched. Anything else becomes one here and not in its reader, since that
needs the models' words and weights before it prunes.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import finalize

from rescore.candidates import ctc, sentences
from rescore.candidates.lexicon import Lexicon
from rescore.candidates.written import WordCutter
from rescore.components.base import Component
from rescore.config.settings import Config
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Lattice, Weights
from rescore.pipeline.weights import weigh
from rescore.recognisers.hypotheses import NbestLattice
from rescore.recognisers.labels import Labels
from rescore.recognisers.posteriors import CtcLattice
from rescore.recognisers.several import SeveralLattice

if TYPE_CHECKING:
    from rescore.pipeline.fusion import Fusion

_LATTICE_BEAM = 1.0  # of the search's beam

# By each model's id, as rescorers that differ only in their weights share their models.
_lexicons: dict[int, Lexicon] = {}
_making = threading.Lock()


def _lexicon_of(model: Component) -> Lexicon:
    with _making:
        if id(model) not in _lexicons:
            _lexicons[id(model)] = Lexicon(model.lexicon())
            finalize(model, _lexicons.pop, id(model))
        return _lexicons[id(model)]


class Candidates:
    """Makes lattices for one config and its loaded components."""

    def __init__(self, config: Config, components: Mapping[str, Component]) -> None:
        self._config, self._components = config, components
        self._models = [name for name, each in components.items() if each.language_model]

    @cached_property
    def lexicon(self) -> Lexicon | None:
        """That of the first language model that lists its words."""
        return next(filter(None, (_lexicon_of(self._components[n]) for n in self._models)), None)

    def _weights(self, shipped: Weights) -> Weights:
        """Those that a first pass states. With no LM, only the scale is left, for boosts."""
        return shipped if self._models else Weights({FIRST_PASS_LM: shipped.of(FIRST_PASS_LM)})

    @cached_property
    def _ctc_guide(self) -> ctc.Guide:
        probe = Lattice.of_words("", [])
        columns = dict.fromkeys([ACOUSTIC, ctc.UNKNOWN_LETTERS], probe.times[:1])
        stated = self._weights(ctc.SHIPPED)
        probe = replace(probe, columns=columns, weights=stated, lm_columns=frozenset())
        parts = self._config.components
        single = {n: [n] for n, part in parts.items() if not isinstance(part.weight, Mapping)}
        models = [name for name in self._models if name in single]
        weights = weigh(probe, self._config, single, models).weights
        boosts: dict[str, float] = {}
        for name in (name for name in single if name not in models):
            for phrase, boost in self._components[name].lexicon().items():
                boosts[phrase] = boosts.get(phrase, 0.0) + weights.of(name) * boost
        return ctc.Guide(
            self.lexicon,
            Lexicon.of_phrases(boosts),
            sum(map(weights.of, models)),
            weights.word_penalty,
            weights.of(ctc.UNKNOWN_LETTERS),
            stated,
        )

    def ctc_search(self, labels: Labels, frame_shift: float) -> ctc.CtcSearch:
        beam = self._config.ctc_beam
        return ctc.CtcSearch(labels, frame_shift, self._ctc_guide, beam, _LATTICE_BEAM * beam)

    @cached_property
    def cutter(self) -> WordCutter:
        """Cuts written text into the lexicon's words."""
        return WordCutter(self.lexicon)

    def _of_sentences(self, given: NbestLattice) -> Lattice:
        lattice = sentences.spliced(given, self.cutter)
        return replace(
            lattice, weights=given.weights or sentences.shipped(given, bool(self._models))
        )

    @cached_property
    def _fused(self) -> Fusion:
        """Posteriors are searched under their own weights, as the config's are the fusion's."""
        from rescore.pipeline.fusion import Fusion

        parts = {name: replace(part, weight=None) for name, part in self._config.components.items()}
        plain = Config(components=parts, ctc_beam=self._config.ctc_beam)
        search = Candidates(plain, self._components)
        return Fusion(self._config, self._components, self.lexicon, self.cutter, search)

    def __call__(self, given: Lattice) -> Lattice:
        if isinstance(given, SeveralLattice):
            return self._fused(given)
        if isinstance(given, NbestLattice):
            return self._of_sentences(given)
        if not isinstance(given, CtcLattice):
            return given
        search = self.ctc_search(given.labels, given.frame_shift)
        search.push(given.frames)
        lattice = search.finish(given.id, given.first_pass)
        return replace(lattice, segment=given.segment, warnings=given.warnings + lattice.warnings)
