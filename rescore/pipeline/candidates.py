"""The step between a recogniser's output and the components, which gives them one lattice.

A word lattice passes untouched, unless it is to get sound-alikes. Anything else becomes one here
and not in its reader, since that needs the models' words and weights before it prunes.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import finalize

from rescore.candidates import ctc, sentences
from rescore.candidates.lexicon import Lexicon
from rescore.candidates.written import WordCutter
from rescore.components.base import Component
from rescore.config.settings import Config
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, UNKNOWN_LETTERS, Lattice, Weights
from rescore.pipeline.weights import standing_in, weigh
from rescore.recognisers.hypotheses import NbestLattice
from rescore.recognisers.labels import Labels
from rescore.recognisers.posteriors import CtcLattice
from rescore.recognisers.several import Output, SeveralLattice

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


def hot_words(components: Iterable[Component]) -> tuple[dict[str, float], dict[str, Sequence[str]]]:
    """The phrases that the components favour, with their boosts, and any readings of them."""
    lists = [each for each in components if not each.language_model]
    boosts = {p: boost for each in lists for p, boost in each.lexicon().items() if boost > 0}
    return boosts, {p: r for each in lists for p, r in getattr(each, "readings", {}).items()}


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
        columns = dict.fromkeys([ACOUSTIC, UNKNOWN_LETTERS], probe.times[:1])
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
        early = [name for name in models if not self._components[name].unbounded]
        if early != models and (standing := standing_in(probe, weights, early)):
            weights, models = standing, early
        return ctc.Guide(
            self.lexicon,
            Lexicon.of_phrases(boosts),
            sum(map(weights.of, models)),
            weights.word_penalty,
            weights.of(UNKNOWN_LETTERS),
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

    @cached_property
    def _lists_get_alikes(self) -> bool:
        """Whether an N-best list or a transcript is taken as the one source of a fusion."""
        if (wanted := self._config.sound_alikes) != "auto":
            return wanted != "none"
        has_text = any(part.type == "text" for part in self._config.components.values())
        is_japanese = bool(self.lexicon and "の" in self.lexicon and "を" in self.lexicon)
        return has_text or is_japanese or bool(hot_words(self._components.values())[0])

    @cached_property
    def _homophones(self) -> Callable[[Lattice], Lattice] | None:
        """By default only for the phrases that have readings."""
        boosts, readings = hot_words(self._components.values())
        wanted = {"auto": {*readings}, "hotwords": {*boosts}}.get(self._config.sound_alikes, set())
        if not (phrases := {each: readings.get(each, ()) for each in boosts if each in wanted}):
            return None
        from rescore.candidates.homophones import Homophones

        return Homophones(self.cutter, phrases)

    def _of_posteriors(self, given: CtcLattice) -> Lattice:
        search = self.ctc_search(given.labels, given.frame_shift)
        search.push(given.frames)
        lattice = search.finish(given.id, given.first_pass)
        return replace(lattice, segment=given.segment, warnings=given.warnings + lattice.warnings)

    def __call__(self, given: Lattice) -> Lattice:
        is_list = isinstance(given, NbestLattice)
        is_raw = is_list or type(given) in (Lattice, CtcLattice)
        if (is_list and self._lists_get_alikes) or (is_raw and self._config.sound_alikes == "all"):
            given = SeveralLattice.of(given.id, [Output("the recogniser", (given,))])
        if isinstance(given, SeveralLattice):
            return self._fused(given)
        if isinstance(given, NbestLattice):
            return self._of_sentences(given)
        if isinstance(given, CtcLattice):
            given = self._of_posteriors(given)
        return self._homophones(given) if is_raw and self._homophones else given
