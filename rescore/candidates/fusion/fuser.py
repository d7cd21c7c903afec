"""The steps from the sources' sentences to one lattice."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rescore.candidates.fusion import hot_words, shipped
from rescore.candidates.fusion.arcs import Arcs
from rescore.candidates.fusion.graph import assembled
from rescore.candidates.fusion.hypotheses import Heard
from rescore.candidates.fusion.loops import without_loops
from rescore.candidates.fusion.network import Network
from rescore.candidates.fusion.reliability import Agreement, compared
from rescore.candidates.fusion.words import Voice, cut, spelt, voice_of
from rescore.candidates.fusion.writing import as_sentences
from rescore.candidates.lexicon import Lexicon
from rescore.candidates.sound_alikes import Alike, SoundAlikes
from rescore.candidates.written import WordCutter, Written
from rescore.lattice import FIRST_PASS_LM, Lattice, LatticeError, Word
from rescore.recognisers.several import Kind
from rescore.text.scripts import is_unspaced
from rescore.text.sounds import language_of, sounds_for
from rescore.tokens import Token

_LEAST_JUDGED = 15  # words or characters. In fewer, even the same speech may have none alike
_PLAINLY_OTHER = 100  # in so many, a source that is unlike the others has other speech
_UNRELATED_SOUNDS = 0.7
_WIDE_BEAM = 6.0


class Said(NamedTuple):
    """A source's first choice.

    Attributes:
        column: What the names of its columns begin with.
        kind: None if it lacks the utterance.
        reliability: The factor on the shipped weights of its kind.
    """

    name: str
    words: tuple[Word, ...]
    column: str
    kind: Kind | None = None
    reliability: float = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class FusedLattice(Lattice):
    """A word lattice that remembers its sources.

    Attributes:
        sources: What each said. One that lacks the utterance has no words.
        calibration: The factors that make confidences of its posteriors, under its own weights.
        beam_unit: What a beam counts in. With no LM, few words compete and far apart.
    """

    sources: tuple[Said, ...] = field(kw_only=True)
    calibration: tuple[float, float, float, float] | None = field(kw_only=True, default=None)
    beam_unit: float = field(kw_only=True, default=1.0)

    def as_sentences(self, words: tuple[Word, ...]) -> tuple[Word, ...]:
        """A path's words, mended where a word that it drops had a capital or the last stop."""
        return as_sentences(words, next((each.words for each in self.sources if each.words), ()))


@lru_cache(1 << 16)
def _whole(word: Written) -> Token:
    return Token(" ".join(word.forms), word.shown, word.tokens()[0].pos)


def _first_choice(voice: Voice) -> tuple[Word, ...]:
    return tuple(
        Word(_whole(word), timed.start, timed.end, timed.confidence)
        for word, timed in zip(voice.hypotheses[0], voice.timed, strict=True)
    )


def _sound_alike(one: str, other: str) -> bool:
    """Japanese in kana may have hardly a character in common with the same in kanji."""
    from rapidfuzz.distance import Levenshtein

    a, b = ("".join(sounds_for("ja").of_words([text[:5000]])) for text in (one, other))
    differing = Levenshtein.distance(a, b) - abs(len(a) - len(b))
    return bool(differing <= _UNRELATED_SOUNDS * min(len(a), len(b)))


@dataclass(frozen=True)
class Fuser:
    """Fuses utterances for one set of models.

    Attributes:
        lexicon: The LM's words, if it lists them.
        alikes: Gives what finds a language's sound-alikes, or None if there are to be none.
        pause: The LM's word for a pause, if it has one.
    """

    cutter: WordCutter
    has_lm: bool = False
    lexicon: Lexicon | None = None
    alikes: Callable[[str], SoundAlikes | None] = lambda _: None
    pause: Token | None = None
    has_hot_words: bool = False

    def __call__(self, id: str, sources: Sequence[Heard]) -> FusedLattice:
        """A source with no parts lacks the utterance.

        Raises:
            LatticeError: If a source is plainly of other speech.
        """
        warnings: list[str] = []
        texts = [each.text for each in sources]
        sample = " ".join(text[:500] for text in texts)
        language = "ja" if self.pause and is_unspaced(sample) else language_of(sample)
        units = [
            compared(t) if each.parts else None for t, each in zip(texts, sources, strict=True)
        ]
        agreement = Agreement(len(sources)).add(units)
        sources = self._of_same_speech(sources, agreement, language, warnings)
        voices = self._voices(sources, language, warnings)
        kinds = [each.kind if each.parts else None for each in sources]
        rates = [each.error_rate for each in sources]
        factors = shipped.reliabilities(kinds, rates if any(rates) else agreement.error_rates())
        row = shipped.shipped(language, self.has_lm, kinds)
        weights = shipped.weights_of(row, kinds, factors)
        if self.has_hot_words:
            listed = hot_words.SHIPPED[language == "ja", self.has_lm, len(sources) > 1]
            named = dict(zip(hot_words.COLUMNS, listed, strict=True))
            weights = replace(weights, columns={**weights.columns, **named})
        if any(voice.hypotheses[0] for voice in voices):
            network = Network(voices, sounds_for(language), language)
            arcs = Arcs.of(network, self._sound_alikes(network, language), language)
            columns = arcs.columns(network, voices, factors)
            if self.has_hot_words:
                columns |= hot_words.listed_columns(network, arcs, columns, self.lexicon, language)
            kept = arcs.likely(columns, weights, self.lexicon)
            is_spoken = [each.kind != "text" for each in sources]
            lattice = assembled(id, network, voices, arcs, kept, columns, is_spoken, self.pause)
        else:
            lattice = Lattice.of_words(id, [])
            names = weights.columns.keys() - {FIRST_PASS_LM}
            zeros = {name: np.zeros(lattice.n_arcs) for name in weights.columns if name in names}
            lattice = lattice.with_columns(zeros)
        said = tuple(
            Said(each.name, _first_choice(voices[n]), shipped.column_of(n), kinds[n], factors[n])
            for n, each in enumerate(sources)
        )
        lattice = replace(
            lattice,
            weights=weights,
            first_pass=said[0].words,
            lm_columns=frozenset(),
            warnings=tuple(warnings),
        )
        values = {each.name: getattr(lattice, each.name) for each in fields(Lattice)}
        unit = 1.0 if self.lexicon else _WIDE_BEAM
        return FusedLattice(**values, sources=said, calibration=row.calibration, beam_unit=unit)

    def _sound_alikes(self, network: Network, language: str) -> list[Alike]:
        """Where words are written apart, they begin and end only where a source's do."""
        if (finder := self.alikes(language)) is None:
            return []
        edges = None if language == "ja" else np.union1d(network.starts, network.ends).tolist()
        return finder.find(network.slots(), edges=edges)

    @staticmethod
    def _of_same_speech(
        sources: Sequence[Heard], agreement: Agreement, language: str, warnings: list[str]
    ) -> list[Heard]:
        kept = list(sources)
        for number in agreement.strangers(_LEAST_JUDGED):
            one = sources[number]
            others = [each for each in kept if each is not one and each.parts]
            if language == "ja" and any(_sound_alike(one.text, each.text) for each in others):
                continue
            names = " or ".join(each.name for each in others)
            if number in agreement.strangers(_PLAINLY_OTHER):
                raise LatticeError(f"{one.name} is not the same speech as {names}")
            cause = f"{one.name} has nothing in common with {names}"
            if agreement.has_pair(_LEAST_JUDGED):
                cause, kept[number] = f"{cause}, and was left out", one._replace(parts=())
            warnings.append(cause)  # if no two agree, only the weights can tell who is wrong
        return kept

    def _voices(self, sources: Sequence[Heard], language: str, warnings: list[str]) -> list[Voice]:
        """Each source in the models' words, without its loops."""
        words = [cut(each, self.cutter) for each in sources]
        letters = [
            [[[spelt(word, language).letters for word in each] for each in part] for part in parts]
            for parts in words
        ]
        firsts = ["".join("".join(part[0]) for part in parts) for parts in letters]
        for number, source in enumerate(sources):
            others = [text for n, text in enumerate(firsts) if n != number and sources[n].parts]
            for part, spellings in zip(words[number], letters[number], strict=True):
                for rank, spelling in enumerate(spellings):
                    part[rank], loops = without_loops(part[rank], spelling, others)
                    if loops and not rank:
                        warnings.append(f"{source.name} repeats itself: one copy was kept")
        warnings[:] = dict.fromkeys(warnings)
        return list(map(voice_of, sources, words))
