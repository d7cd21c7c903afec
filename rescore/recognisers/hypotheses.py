"""A recogniser's N-best lists or its one transcript, as it wrote them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rescore.lattice import Floats, Lattice, LatticeError, Word
from rescore.text.scripts import join_words
from rescore.tokens import NULL, Token, nfc, parse_token

_BYTES_A_TOKEN = 4  # about what subword vocabularies reach
_TAKEN_FOR_MEANS = (
    "its hypotheses' probabilities would sum to more than 1, so their scores were taken for means "
    "over tokens, not sums"
)


class Timed(NamedTuple):
    """A word, a subword or a character, with its span in seconds and its confidence if known."""

    text: str
    start: float | None = None
    end: float | None = None
    confidence: float | None = None


class Sentence(NamedTuple):
    """One hypothesis.

    Attributes:
        text: As it was written. If it is empty, it is joined from `words`.
        score: The acoustic score or an inseparable total, as a natural log.
        words: Pieces of the text, in order. Their case, spaces and punctuation do not matter.
        lm: The score of the first pass's LM, if that is given apart.
    """

    text: str
    score: float | None = None
    words: Sequence[Timed] = ()
    lm: float | None = None


class Part(NamedTuple):
    """One segment's hypotheses, best first, and its span in the utterance."""

    sentences: Sequence[Sentence]
    start: float | None = None
    end: float | None = None


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, nfc(text).lower()))


def _edges(texts: Sequence[str]) -> Floats:
    return np.cumsum([0.0, *map(len, texts)])


def _known(values: Iterable[float | None]) -> Floats:
    return np.array(list(values), np.float64)


def placed(texts: Sequence[str], pieces: Sequence[Timed], part: Part) -> list[Timed]:
    """A sentence's words, with the times and confidences of the pieces that spell them.

    The two are aligned letter by letter, so the pieces may be cut otherwise, or be those of another
    hypothesis. Letters share their piece's span evenly, or else the part's.
    """
    from rapidfuzz.distance import Levenshtein

    pieces = [p._replace(text=text) for p in pieces if (text := _letters(p.text))]
    wanted = list(map(_letters, texts))
    pieces = pieces or [Timed("".join(wanted) or " ")]
    spelt = [piece.text for piece in pieces]
    edges, places = _edges(spelt), _edges(wanted)
    if (ours := "".join(wanted)) != (theirs := "".join(spelt)):
        alike = Levenshtein.editops(ours, theirs).as_matching_blocks()
        steps = [(a + at, b + at) for a, b, size in alike for at in (0, size)]
        places = np.interp(places, *np.array([(0, 0), *steps]).T)

    # A pause has no letters, so a start counts from just after an edge and an end from just before.
    at = np.array([-1e-6, *np.column_stack([edges[:-1] + 1e-6, edges[1:] - 1e-6]).flat, edges[-1]])
    times = _known([part.start, *(time for p in pieces for time in (p.start, p.end)), part.end])
    spans: list[list[float | None]] = [[None, None]] * len(texts)
    if (timed := ~np.isnan(times)).sum() > 1:
        known = at[timed], np.maximum.accumulate(times[timed])
        starts, ends = np.interp(places[:-1] + 1e-6, *known), np.interp(places[1:] - 1e-6, *known)
        ordered = np.sort(np.column_stack([starts, ends]))  # an added word falls in the pause
        spans = np.maximum.accumulate(ordered.ravel()).round(3).reshape(-1, 2).tolist()

    trust = _known(piece.confidence for piece in pieces)
    firsts = np.minimum(edges.searchsorted(places[:-1], "right") - 1, len(pieces) - 1).tolist()
    lasts = edges.searchsorted(places[1:]).tolist()
    least = (float(trust[a : max(b, a + 1)].min()) for a, b in zip(firsts, lasts, strict=True))
    return [
        Timed(text, start, end, None if math.isnan(confidence) else confidence)
        for text, (start, end), confidence in zip(texts, spans, least, strict=True)
    ]


def is_noise(word: str) -> bool:
    """Whether it is a tag such as `[noise]` or `<sil>`."""
    return word[0] in "[<{!+" and not parse_token(word).is_word


def _checked(part: Part) -> Part:
    sentences = []
    for rank, sentence in enumerate(part.sentences, 1):
        if not isinstance(sentence.text, str):
            raise LatticeError(f"hypothesis {rank} is {sentence.text!r:.40}, not a text")
        for score in (sentence.score, sentence.lm):
            if score is not None and not abs(score) < 1e30:
                raise LatticeError(f"the score of hypothesis {rank} is {score}")
        for word in (Timed("the segment", part.start, part.end), *sentence.words):
            if not all(time is None or abs(time) < 1e9 for time in (word.start, word.end)):
                raise LatticeError(f"{word.text!r} runs from {word.start} to {word.end} seconds")
            if word.confidence is not None and not 0 <= word.confidence <= 1.01:
                raise LatticeError(
                    f"{word.text!r} has the confidence {word.confidence}, not 0 to 1"
                )
        text = sentence.text or join_words(word.text.strip() for word in sentence.words)
        sentences.append(sentence._replace(text=" ".join(nfc(text).split())))
    if 0 < (scored := sum(each.score is not None for each in sentences)) < len(sentences):
        raise LatticeError(f"it has {len(sentences)} hypotheses, and scores for {scored}")
    return part._replace(sentences=tuple(sentences))


def _cannot_be_sums(part: Part) -> bool:
    scores = {each.text: each.score for each in part.sentences if each.score is not None}.values()
    return len(set(scores)) > 1 and max(scores) < 0 and sum(map(math.exp, scores)) > 1.05


def _as_sums(part: Part) -> Part:
    """The tokens are not known, so their number is estimated from the text's length."""
    sentences = [
        each._replace(
            score=each.score and each.score * (len(each.text.encode()) / _BYTES_A_TOKEN + 1)
        )
        for each in part.sentences
    ]
    return part._replace(sentences=tuple(sentences))


@dataclass(frozen=True, eq=False, repr=False)
class NbestLattice(Lattice):
    """Hypotheses that wait to be cut into the models' words. Its one arc has no word.

    Attributes:
        parts: The segments in order, none without hypotheses. Scores are sums.
    """

    parts: tuple[Part, ...] = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Lattice {self.id!r}: {sum(len(p.sentences) for p in self.parts)} hypotheses>"

    @classmethod
    def of(
        cls, id: str, parts: Iterable[Part], *, means: bool = False, warnings: Iterable[str] = ()
    ) -> NbestLattice:
        """An utterance of consecutive segments. With `means`, scores are means over tokens."""
        kept = tuple(_checked(part) for part in parts if part.sentences)
        guessed = not means and any(map(_cannot_be_sums, kept))
        first_pass = []
        for part in kept:
            best = part.sentences[0]
            texts = [word for word in best.text.split() if not is_noise(word)]
            first_pass += [Word(Token(w[0], w[0]), *w[1:]) for w in placed(texts, best.words, part)]
        zero = np.zeros(1, np.int32)
        return cls(
            id,
            zero,
            zero + 1,
            zero,
            (NULL,),
            np.full(2, np.nan),
            {},
            first_pass=tuple(first_pass),
            warnings=(*warnings, *[_TAKEN_FOR_MEANS] * guessed),
            first_pass_trust=1.0,
            parts=tuple(map(_as_sums, kept)) if means or guessed else kept,
        )

    @classmethod
    def of_texts(
        cls, id: str, texts: str | Iterable[str], scores: Iterable[float] | None, means: bool
    ) -> NbestLattice:
        """See `Lattice.of_hypotheses`."""
        listed = [texts] if isinstance(texts, str) else list(texts)
        given = [None] * len(listed) if scores is None else list(map(float, scores))
        if len(given) != len(listed):
            raise LatticeError(f"it has {len(listed)} hypotheses, and {len(given)} scores")
        sentences = sorted(map(Sentence, listed, given), key=lambda each: -(each.score or 0))
        return cls.of(id, [Part(sentences)], means=means)
