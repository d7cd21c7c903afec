"""Where a line of subtitles may break: at sentence ends, commas, pauses and accent phrases."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from rescore.formats.results.timing import Timed
from rescore.lm.boundary.model import BoundaryModel
from rescore.result import Result
from rescore.text.scripts import is_unspaced
from rescore.tokens import Token
from rescore.written.punctuation import language_of, read, with_pauses
from rescore.written.tagger import COMMA, NONE, QUESTION, STOP
from rescore.written.words import Unit, split_marks

_GOOD_PAUSE = 0.3
_NEAR = 0.1  # seconds between a junction and a boundary that was heard there
_PLAIN, _AT_COMMA, _IN_PHRASE = 0.5, 0.1, 3.0  # in cues: one more is worth a break that costs 1
_LEADING = frozenset(
    "a an the my your his its our their of to in on at by for from with into as and or but than "  # noqa: SIM905
    "very not mr mrs mister missus dr i we they he she".split()
)
_STARTING = frozenset(
    "and but or because which who that when while if so although where after before with".split()  # noqa: SIM905
)
_NEVER_FIRST = "ーぁぃぅぇぉっゃゅょんァィゥェォッャュョン々・…%％"


class Junction(NamedTuple):
    """After a word: the cost of a break, and the probability that a sentence ends."""

    cost: float
    ending: float


@cache
def _accent_phrases() -> BoundaryModel:
    return BoundaryModel.load()


def _bare(unit: Unit) -> Token:
    token = unit.word.token
    return token if token.pos else token._replace(form=unit.text.lstrip("「『（"))


def _accent_boundary(before: Unit, after: Unit) -> float:
    """From the two words' parts of speech, or else from their scripts."""
    model, tokens = _accent_phrases(), (_bare(before), _bare(after))
    if after.text[0] in _NEVER_FIRST:
        return 0.0
    if all(model.classes(tokens)):
        return model.rate(*tokens)
    ends_in_kana, starts_with_kana = ("ぁ" <= c <= "ん" for c in (before.text[-1], after.text[0]))
    return 0.1 if starts_with_kana else 0.9 if ends_in_kana else 0.3


def _heard(result: Result) -> list[tuple[float, float]]:
    """The times in the recording, and posteriors, of the boundaries that a component measured."""
    peaks = (peak for told in result.details.values() for peak in told.get("boundaries", ()))
    offset = result.offset or 0.0
    return sorted((offset + p["time"], p["posterior"]) for p in peaks if isinstance(p, dict))


def _with_heard(rate: float, heard: list[tuple[float, float]], start: float, end: float) -> float:
    near = heard[bisect_left(heard, (start - _NEAR, 0)) : bisect_left(heard, (end + _NEAR, 1))]
    odds = math.exp(3 * max((posterior for _, posterior in near), default=0.0) - 1)
    return rate * odds / (rate * odds + 1 - rate)


def junctions(result: Result, words: Sequence[Timed]) -> list[Junction]:
    """One for each word but the last. Text without full stops has its sentences found here."""
    units = []
    for timed, following in zip(words, [*words[1:], words[-1]], strict=True):
        text, marks = split_marks(timed.word.token.shown)
        text = text or marks
        units.append(Unit(timed.word, text, text, marks, pause=max(following.start - timed.end, 0)))
    language = language_of(units)
    chances = with_pauses(read(units, language), units, language) if language else None
    is_punctuated = result.spoken is not None or any(unit.mark >= STOP for unit in units)
    heard, found = _heard(result), []
    for k, (before, after) in enumerate(pairwise(units)):
        cost, ending = _PLAIN, float(before.mark >= STOP)
        if language == "ja" and is_unspaced(before.text[-1] + after.text[0]):
            rate = _accent_boundary(before, after)
            rate = _with_heard(rate, heard, words[k].end, words[k + 1].start) if heard else rate
            cost += _IN_PHRASE * (1 - rate) ** 2
        elif language == "en":
            is_name = before.text[0].isupper() and after.text[0].isupper()
            cost += before.text.lower() in _LEADING or is_name or before.text[-1].isdigit()
            cost -= 0.2 * (after.text.lower() in _STARTING)
        cost *= 1 - 0.7 * min((before.pause or 0) / _GOOD_PAUSE, 1)
        if chances is not None:
            cost *= 0.3 + 0.7 * float(chances[k, NONE])
            if not is_punctuated:
                ending = float(chances[k, STOP] + chances[k, QUESTION])
        if before.mark == COMMA:
            cost = min(cost, _AT_COMMA)
        found.append(Junction(cost * (1 - ending), ending))
    return found
