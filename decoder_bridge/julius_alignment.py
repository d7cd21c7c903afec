"""Forced alignment with Julius: a grammar that accepts one sentence, with optional pauses."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from decoder_bridge.base import Alignment, TimedWord
from decoder_bridge.julius_dictionary import Entry

LEFT_OUT = {
    "-v", "-d", "-nlr", "-nrl", "-dfa", "-gram", "-gramlist", "-w", "-wlist", "-adddict",
    "-addentry", "-iwspword", "-iwspentry", "-n", "-output", "-b", "-bs", "-palign", "-salign",
    "-fallback1pass", "-mbr", "-mbr_wwer",
}  # fmt: skip
# Every word pays the penalty, so it matters only for pauses: about what one costs under an N-gram.
OPTIONS = ("-walign", "-b", "0", "-n", "1", "-penalty1", "-12", "-penalty2", "-12")

_ROW = re.compile(r"^\[ *(\d+) +(\d+)\] +\S+ +\d+\t\[(\d+)\]", re.MULTILINE)


@dataclass(frozen=True)
class Grammar:
    """The two files for Julius. Each word is printed as its index into `homophones`."""

    automaton: str
    dictionary: str
    homophones: tuple[tuple[Entry, ...], ...]

    def read(self, log: str, frame: float, offset: float) -> Alignment | None:
        """The alignment in Julius's output, if it found one. Frame 0 is at `offset` seconds."""
        total = re.search(r"^re-computed AM score: (-?[\d.]+)", log, re.MULTILINE)
        slots, in_class = [], []
        for first, last, index in (map(int, row) for row in _ROW.findall(log)):
            start, end = (round(offset + number * frame, 6) for number in (first, last + 1))
            slots.append(tuple(TimedWord(*e[:2], start, end) for e in self.homophones[index]))
            in_class += [entry.in_class * math.log(10) for entry in self.homophones[index]]
        if not total or not slots:
            return None
        return Alignment(tuple(slots), float(total[1]) * math.log(10), tuple(in_class))


class Lexicon:
    """A dictionary's entries by their LM forms and printed forms, and those that are pauses.

    A pause is a word whose phones are all the pause model or the sentence's own silence. A phone
    may carry its place in the word, as `sp_S` does.
    """

    def __init__(self, entries: Iterable[Entry], head: str, tail: str, pause_phone: str) -> None:
        self._head, self._tail = head, tail
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        words = list(entries)
        for entry in words:
            for key in {_key(entry.form), _key(entry.shown)}:
                self._entries[key].append(entry)
        silent = {pause_phone, *(f"{pause_phone}_{place}" for place in "SBIE")}
        silent.update(entry.phones for entry in words if entry.form in (head, tail))
        self._pauses = [
            entry
            for entry in words
            if entry.form not in (head, tail) and silent.issuperset(entry.phones.split())
        ]

    def grammar(self, words: Sequence[str], lm_scale: float = 0.0) -> Grammar | None:
        """The grammar of one sentence, or None if the dictionary lacks a word of it.

        In-class probabilities, times `lm_scale`, count in the choice of a pronunciation.
        """
        slots = [self._entries.get(_key(word), []) for word in (self._head, *words, self._tail)]
        slots = [slot for slot in slots if not (slot and slot[0] in self._pauses)]
        if not all(slots):
            return None
        # Julius's automata run from the end of the sentence. State i has read the last i words.
        n = len(slots)
        arcs = [(i, n - 1 - i, i + 1) for i in range(n)]
        for i in range(2, n - 1) if self._pauses else ():
            arcs += [(i, n, n + i - 1), (n + i - 1, n - 1 - i, i + 1)]
        if len(arcs) > n:
            slots.append(self._pauses[:1])
        automaton = "".join(f"{a} {word} {b} 0 0\n" for a, word, b in arcs) + f"{n} -1 -1 1 0\n"
        sounds: dict[tuple[int, str], list[Entry]] = defaultdict(list)
        for category, slot in enumerate(slots):
            for entry in dict.fromkeys(slot):
                sounds[category, entry.phones].append(entry)
        dictionary = "".join(
            f"{category} @{lm_scale * max(e.in_class for e in alike):f} - [{i}] {phones}\n"
            for i, ((category, phones), alike) in enumerate(sounds.items())
        )
        return Grammar(automaton, dictionary, tuple(map(tuple, sounds.values())))


def _key(word: str) -> str:
    return unicodedata.normalize("NFKC", word)
