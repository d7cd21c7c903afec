"""Reading each source's hypotheses off its output, which may need the models, and fusing them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

from rescore.candidates.fusion import hypotheses
from rescore.candidates.fusion.fuser import Fuser
from rescore.candidates.fusion.hypotheses import Heard
from rescore.candidates.lexicon import Lexicon
from rescore.candidates.sound_alikes import SoundAlikes
from rescore.candidates.written import WordCutter
from rescore.components.base import Component
from rescore.config.settings import DEFAULT_BEAM, Config, Part
from rescore.evidence import Evidence
from rescore.lattice import ACOUSTIC, Lattice, LatticeError
from rescore.pipeline.candidates import hot_words
from rescore.pipeline.weights import is_end_to_end, weigh
from rescore.recognisers import hypotheses as lists
from rescore.recognisers.posteriors import CtcLattice
from rescore.recognisers.several import Kind, Output, SeveralLattice
from rescore.search.compose import compose
from rescore.text.scripts import join_words
from rescore.text.sounds import sounds_for
from rescore.tokens import parse_token, with_non_words

HMM_FLATTENING = 0.45  # of the usual posterior scale, since a decoder is too sure of itself
CTC_FLATTENING = 1.0
_PAUSES = ("、+記号", "、")


def kind_of(piece: Lattice) -> Kind:
    if isinstance(piece, lists.NbestLattice):
        return "text"
    return "ctc" if isinstance(piece, CtcLattice) or is_end_to_end(piece) else "lattice"


def lacks_lm(piece: Lattice) -> bool:
    """Whether it is an HMM's lattice with only acoustic scores, which cannot rank its paths."""
    return ACOUSTIC in piece.columns and not (piece.language_models or is_end_to_end(piece))


def _first_pass(piece: Lattice) -> list[lists.Part]:
    words = hypotheses.timed(piece.first_pass or ())
    return [lists.Part([lists.Sentence(join_words(word.text for word in words), 0.0, words)])]


def first_choice(piece: Lattice) -> str:
    """The recogniser's own answer."""
    if isinstance(piece, lists.NbestLattice):
        parts = list(piece.parts)
    else:
        parts = _first_pass(piece) if piece.first_pass or not piece.n_arcs else parts_of(piece)
    return Heard("", "text", parts).text


def parts_of(piece: Lattice, model: Component | None = None) -> list[lists.Part]:
    """Its sentences, of which posteriors give only one. `model` gives LM scores that it lacks."""
    if isinstance(piece, lists.NbestLattice):
        return list(map(hypotheses.of_list, piece.parts)) or [lists.Part([lists.Sentence("", 0.0)])]
    if isinstance(piece, CtcLattice):
        return _first_pass(piece)
    if lacks_lm(piece) and model:
        config = Config(components={"lm": Part("")})
        weights, total = weigh(piece, config, {"lm": ["lm"]}, ["lm"])
        scorers = {"lm": model.bind(piece, Evidence(), None)}
        piece = compose(piece, scorers, weights, beam=DEFAULT_BEAM * total).lattice
    elif lacks_lm(piece) and piece.first_pass is not None:
        return _first_pass(piece)
    else:
        weights, total = weigh(piece, Config(), {}, [])
    flattening = CTC_FLATTENING if is_end_to_end(piece) else HMM_FLATTENING
    return [hypotheses.of_lattice(replace(piece, weights=weights), flattening / total)]


class Fusion:
    """Fuses for one config.

    Args:
        search: Makes the word lattice of CTC posteriors.
    """

    def __init__(
        self,
        config: Config,
        components: Mapping[str, Component],
        lexicon: Lexicon | None,
        cutter: WordCutter,
        search: Callable[[Lattice], Lattice],
    ) -> None:
        self._lexicon, self._search, self._non_words = lexicon, search, config.non_words
        self._offered = config.sound_alikes
        models = [each for each in components.values() if each.language_model]
        self._lists = tuple(c for c in components.values() if c not in models and c.lexicon())
        pauses = (parse_token(form) for form in _PAUSES if lexicon and form in lexicon.unigrams)
        is_listed = self._offered != "none" and bool(hot_words(self._lists)[0])
        alikes = cache(self._alikes)
        self._fuser = Fuser(cutter, bool(models), lexicon, alikes, next(pauses, None), is_listed)
        alone = (c for c in components.values() if c.reach == "utterance" and not c.unbounded)
        self._model = next((c for c in alone if c.language_model and not c.replaces), None)

    def _alikes(self, language: str) -> SoundAlikes | None:
        if self._offered == "none" or not (self._lexicon or self._lists):
            return None
        listed, of_model = hot_words(self._lists), self._offered != "hotwords"
        return SoundAlikes(sounds_for(language), self._lexicon, *listed, model_words=of_model)

    def _heard(self, output: Output, start: float, warnings: list[str]) -> Heard:
        parts: list[lists.Part] = []
        kind, cause = output.kind, output.failure or "it lacks this utterance"
        for piece in output.pieces:
            kind, offset = (
                kind or kind_of(piece),
                piece.segment.start - start if piece.segment else 0,
            )
            piece = self._search(piece) if isinstance(piece, CtcLattice) else piece
            warnings += (f"{output.name}: {text}" for text in piece.warnings)
            if not piece.n_arcs:
                cause = piece.failure or "its decoder's search failed"
                continue
            if self._non_words:
                piece = replace(piece, tokens=with_non_words(piece.tokens, self._non_words))
            if lacks_lm(piece) and not self._model and piece.first_pass is None:
                warnings.append(f"{output.name} has no LM scores: add a model with --lm")
            parts += (hypotheses.shifted(part, offset) for part in parts_of(piece, self._model))
        if not parts:
            warnings.append(f"{output.name} was left out: {cause}")
        return Heard(output.name, kind or "text", parts, output.error_rate)

    def __call__(self, given: SeveralLattice) -> Lattice:
        key = self._lexicon, self._lists, self._fuser.has_lm, self._non_words, self._offered
        if (lattice := given.fused.get(key)) is None:
            given.fused.clear()
            given.fused[key] = lattice = self._fuse(given)
        return lattice

    def _fuse(self, given: SeveralLattice) -> Lattice:
        warnings = list(given.warnings)
        placed = (p.segment for output in given.outputs[:1] for p in output.pieces if p.segment)
        start = next(placed, None) if len(given.outputs[0].pieces) == 1 else None
        sources = [self._heard(o, start.start if start else 0.0, warnings) for o in given.outputs]
        if not any(each.parts for each in sources):
            if any(output.pieces for output in given.outputs):
                return replace(Lattice.empty(given.id), segment=given.segment)
            raise LatticeError("; ".join(warnings))
        fused = self._fuser(given.id, sources)
        warnings = list(dict.fromkeys([*warnings, *fused.warnings]))
        return replace(fused, segment=given.segment, warnings=tuple(warnings))
