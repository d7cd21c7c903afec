"""Results as written text. A sentence may run on from one utterance into the next."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from rescore.result import Result
from rescore.written import english_numbers, japanese_numbers
from rescore.written.punctuation import keys_of, language_of, read, with_pauses
from rescore.written.tagger import (
    CAPITAL,
    COMMA,
    EDGE,
    NONE,
    QUESTION,
    STOP,
    Language,
    Scores,
    stem,
    tagger,
)
from rescore.written.words import Unit, rewritten, units_of

_MARKS = {"en": ("", ",", ".", "?"), "ja": ("", "、", "。", "？")}
_NUMBERS = {"en": english_numbers.in_digits, "ja": japanese_numbers.in_digits}
_CONTEXT = 24  # words of the utterances before and after
# The pause between two utterances, in seconds: the least that it counts as, what is assumed while
# the next is still to come, and the longest within a sentence.
_LEAST_GAP, _OPEN_GAP, _LONGEST_GAP = 0.4, 1.5, 3.0
_NEAR = 0.1  # seconds between a word's end and a boundary that was heard there
_I = re.compile("i(['’](m|d|ll|ve))?")
_FIRST_LETTER = re.compile(r"^([\"'“‘(\[]*)([^\W\d_])")
_OTHER_LANGUAGE = "its words seem neither English nor Japanese, so they are not made written text"


@dataclass
class _Draft:
    """A result with its numbers in digits, and what its recogniser has written itself."""

    result: Result
    units: list[Unit]
    language: Language | None = None
    has_case: bool = False
    has_commas: bool = False
    has_stops: bool = False

    @classmethod
    def of(cls, result: Result) -> _Draft:
        result = result.as_spoken()
        units = units_of(result.words)
        if not units or not (language := language_of(units)):
            return cls(result, units)
        own = {unit.mark for unit in units if unit.attached} - {NONE}
        has_stops = not own.isdisjoint([STOP, QUESTION])
        letters = "".join(unit.text for unit in units if not _I.fullmatch(unit.text.lower()))
        if letters.isupper() and not own and language == "en":  # as CTC models and HTK spell
            for unit in units:
                unit.text = unit.text.lower()
            letters = letters.lower()
        opens = units[0].text[:1].isupper()
        has_case = (letters != letters.lower() and (opens or bool(own))) or (opens and has_stops)
        _add_heard_pauses(units, result)
        if not (has_stops and (has_case or language == "ja")):
            units = rewritten(units, _NUMBERS[language])
        return cls(result, units, language, has_case, bool(own), has_stops)

    def gap_to(self, other: _Draft) -> float | None:
        """The seconds until another's first word, if that may be of the same sentence."""
        one, next_one = self.result, other.result
        if not self.language or self.language != other.language:
            return None
        if any(
            getattr(one, k) != getattr(next_one, k) for k in ("recording", "channel", "speaker")
        ):
            return None
        end, start = self.units[-1].word.end, other.units[0].word.start
        if one.offset is None or next_one.offset is None or end is None or start is None:
            return None
        gap = next_one.offset + start - one.offset - end
        return max(gap, _LEAST_GAP) if -_LEAST_GAP < gap < _LONGEST_GAP else None


def _add_heard_pauses(units: Sequence[Unit], result: Result) -> None:
    """A decoder often stretches a word over a pause, which the boundary detector has heard."""
    heard = [peak for told in result.details.values() for peak in told.get("boundaries", ())]
    pauses = iter(peak for peak in heard if isinstance(peak, dict) and "end" in peak)
    pause = next(pauses, None)
    for unit in units[:-1]:
        if unit.pause is None or unit.word.end is None:
            continue
        while pause and pause["end"] + _NEAR < unit.word.end:
            pause = next(pauses, None)
        if pause and pause["start"] - _NEAR <= unit.word.end + unit.pause:
            unit.pause, pause = max(unit.pause, pause["end"] - pause["start"]), next(pauses, None)


def _likeliest(chances: Scores, commas: bool) -> int:
    """A sentence ends where that is likelier than not, whichever mark then ends it."""
    ending = chances[STOP] + chances[QUESTION]
    if ending > max(chances[NONE], chances[COMMA]):
        return STOP if chances[STOP] >= chances[QUESTION] else QUESTION
    return COMMA if commas and chances[NONE] < 0.5 else NONE


def _punctuate(draft: _Draft, chances: Scores, following: _Draft | None, is_last: bool) -> None:
    assert draft.language
    units, marks = draft.units, _MARKS[draft.language]
    for k, unit in enumerate(units):
        at_end = k == len(units) - 1
        if unit.mark != NONE or (draft.has_stops and not at_end):
            continue
        if at_end and is_last:
            chances[k, [NONE, COMMA]] = -1
        mark = _likeliest(chances[k], commas=not draft.has_commas)
        holder, after = (following, 0) if at_end else (draft, k + 1)
        next_word = holder.units[after].text if holder else ""
        if mark >= STOP and holder and holder.has_case and next_word[:1].islower():
            mark = COMMA if not draft.has_commas else NONE
        if mark == NONE and unit.text[-1].isdigit() and next_word[:1].isdigit():
            mark = COMMA  # `in 2019, 300 stores`
        unit.marks += marks[mark]


def _capitalised(word: str) -> str:
    return _FIRST_LETTER.sub(lambda found: found[1] + found[2].upper(), word)


def _capitalise(draft: _Draft, odds: Scores, opens: bool) -> None:
    """`opens` tells whether the first word begins a sentence."""
    special = tagger("en").capitals
    for unit, odd in zip(draft.units, odds, strict=True):
        text, root = unit.text, stem(unit.text)
        if text.islower() and text[0] != "<":
            if re.fullmatch(r"([a-z]\.)+", text) and not draft.has_case:
                unit.text = text.upper()
            elif odd > 0 and not draft.has_case and root in special:
                unit.text = special[root] + text[len(root) :]
            elif opens or _I.fullmatch(text) or (odd > 0 and not draft.has_case):
                unit.text = _capitalised(text)
        opens = unit.mark >= STOP and not (unit.attached and draft.has_case)


class Writing:
    """Turns results into written text one by one, and remembers where the sentence stands."""

    def __init__(self) -> None:
        self._last: dict[str | None, tuple[_Draft, list[str]]] = {}  # by channel

    def live(self, result: Result) -> Result:
        """The next result of a stream, with no knowledge of what follows."""
        return self._write(_Draft.of(result), None, result.offset is not None)

    def all(self, results: Iterable[Result]) -> Iterator[Result]:
        """Each result, once the next has been seen."""
        held = None
        try:
            for draft in map(_Draft.of, results):
                earlier, held = held, draft
                if earlier:
                    yield self._write(earlier, draft, False)
        except Exception:  # what ends the run does not take a finished result with it
            if held:
                yield self._write(held, None, False)
            raise
        if held:
            yield self._write(held, None, False)

    def _write(self, draft: _Draft, following: _Draft | None, may_go_on: bool) -> Result:
        result, units, language = draft.result, draft.units, draft.language
        if not units:
            return result if result.error else replace(result, words=(), spoken=result.words)
        if not language:
            return replace(result, warnings=(*result.warnings, _OTHER_LANGUAGE))
        earlier, before = self._last.get(result.channel, (None, []))
        if earlier is None or earlier.gap_to(draft) is None:
            earlier, before = None, [EDGE]
        gap = draft.gap_to(following) if following else None
        following = following if gap else None
        units[-1].pause = gap or _OPEN_GAP
        after = keys_of(following.units[:_CONTEXT], language) if following else []
        is_last = not (following or may_go_on)
        scores = read(units, language, before, [EDGE] if is_last else after)
        _punctuate(draft, with_pauses(scores, units, language), following, is_last)
        if language == "en":
            opens = earlier is None or earlier.units[-1].mark >= STOP
            _capitalise(
                draft, scores[:, CAPITAL], opens and not (draft.has_case and draft.has_stops)
            )
        self._last[result.channel] = draft, [*before, *keys_of(units, language)][-_CONTEXT:]
        words = (
            unit.word._replace(token=unit.word.token._replace(shown=unit.shown)) for unit in units
        )
        return replace(result, words=tuple(words), spoken=result.words)


def as_written(results: Iterable[Result], *, causal: bool = False) -> Iterator[Result]:
    """The results as people write: with digits, capitals, sentence ends and commas.

    Args:
        causal: Yield each as it comes, without looking at the next to see if its sentence goes on.
    """
    return map(Writing().live, results) if causal else Writing().all(results)
