"""Forced alignment with Julius: a grammar that accepts one sentence, with optional pauses."""

from __future__ import annotations

import gzip
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from decoder_bridge.base import Alignment, TimedWord

LEFT_OUT = {
    "-v", "-d", "-nlr", "-nrl", "-dfa", "-gram", "-gramlist", "-w", "-wlist", "-adddict",
    "-addentry", "-iwspword", "-iwspentry", "-n", "-output", "-b", "-bs", "-palign", "-salign",
    "-fallback1pass", "-mbr", "-mbr_wwer",
}  # fmt: skip
# Every word pays the penalty, so it tells only on pauses: about what one costs under an N-gram.
OPTIONS = ("-walign", "-b", "0", "-n", "1", "-penalty1", "-12", "-penalty2", "-12")

_ENTRY = re.compile(
    r"(?P<form>[^ \t]+)(?:[ \t]+@\S+[ \t]+[^ \t]+)?(?:[ \t]+:\S+)?"
    r"(?:[ \t]+[\[{](?P<shown>.*)[\]}])?[ \t]+(?P<phones>\S.*)"
)
_ROW = re.compile(r"^\[ *(\d+) +(\d+)\] +\S+ +\d+\t\[(\d+)\]", re.MULTILINE)


class Entry(NamedTuple):
    form: str
    shown: str
    phones: str


@dataclass(frozen=True)
class Grammar:
    """The two files for Julius. Each word is printed as its index into `homophones`."""

    automaton: str
    dictionary: str
    homophones: tuple[tuple[Entry, ...], ...]

    def read(self, log: str, frame_seconds: float) -> Alignment | None:
        """The alignment in Julius's output, if it found one."""
        total = re.search(r"^re-computed AM score: (-[\d.]+)", log, re.MULTILINE)
        slots = []
        for first, last, index in (map(int, row) for row in _ROW.findall(log)):
            span = round(first * frame_seconds, 6), round((last + 1) * frame_seconds, 6)
            slots.append(tuple(TimedWord(e.form, e.shown, *span) for e in self.homophones[index]))
        return Alignment(tuple(slots), float(total[1]) * math.log(10)) if total and slots else None


class Lexicon:
    """A Julius dictionary, in which a word is found by its LM form or its printed form."""

    def __init__(self, text: str, head: str, tail: str, pause_phone: str) -> None:
        self._head, self._tail = head, tail
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        self._pauses = []
        for match in filter(None, map(_ENTRY.match, text.replace("\r", "").split("\n"))):
            shown = match["form"] if match["shown"] is None else match["shown"]
            entry = Entry(match["form"], shown, match["phones"].strip())
            for key in {_key(entry.form), _key(shown)}:
                self._entries[key].append(entry)
            if entry.phones == pause_phone:
                self._pauses.append(entry)

    def grammar(self, words: Sequence[str]) -> Grammar | None:
        """The grammar of one sentence, or None if the dictionary lacks a word of it."""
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
        dictionary = "".join(f"{c} [{i}] {phones}\n" for i, (c, phones) in enumerate(sounds))
        return Grammar(automaton, dictionary, tuple(map(tuple, sounds.values())))


def _key(word: str) -> str:
    return unicodedata.normalize("NFKC", word)


def unpacked(path: Path) -> bytes:
    """A dictionary's bytes. Julius reads gzipped ones too."""
    data = path.read_bytes()
    return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
