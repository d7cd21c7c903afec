"""A Julius dictionary, with its entries numbered as Julius numbers them.

A line is `FORM [@LOG10 WORD] [[printed]] [:WEIGHT] phones`. The value after `@` is the word's
probability within its class, or the pronunciation's within its word. Julius adds it to the LM
score and never prints it.
"""

from __future__ import annotations

import gzip
import re
import zlib
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from decoder_bridge.errors import SetupError

_ENTRY = re.compile(
    r'[ \t]*(?:"(?P<quoted>.*?)"|(?P<form>[^ \t]+))[ \t]+'
    r"(?:@(?P<in_class>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)?[^ \t]*[ \t]+[^ \t]+[ \t]+)?"
    r"(?:\[(?P<shown>.*?)\][ \t]+|\{(?P<transparent>.*?)\}[ \t]+)?(?::\S+[ \t]+)?(?P<phones>\S.*)"
)
# What Julius prints about a line that it cannot use, and with -forcedict goes on without.
SKIPPED_LINE = rb"Error: voca_load_htkdict: line (?P<skipped>\d{1,9}):"


class Entry(NamedTuple):
    """A word as the LM knows it, as it is printed, its phones, its log10 in-class probability."""

    form: str
    shown: str
    phones: str
    in_class: float = 0.0


def _entry(line: str) -> Entry | None:
    if not (match := _ENTRY.match(line[:4096])):
        return None
    form = match["form"] or match["quoted"]
    shown = next(x for x in (match["shown"], match["transparent"], form) if x is not None)
    return Entry(form, shown, " ".join(match["phones"].split()), float(match["in_class"] or 0))


class Dictionary:
    """The entries of some dictionaries, in the order in which Julius loads them.

    Args:
        skipped: The lines that Julius left out. It counts those that are not empty, from 1.
    """

    def __init__(self, texts: Iterable[str], skipped: Collection[int] = ()) -> None:
        self._texts, self._skipped = tuple(texts), skipped

    @cached_property
    def entries(self) -> list[Entry]:
        """An entry's index is its `wid` in a word graph."""
        entries, count = [], 0
        for text in self._texts:
            lines = [line for line in text.replace("\r\n", "\n").split("\n") if line]
            used = list(takewhile("DICEND".__ne__, lines))
            for number, line in enumerate(used, count + 1):
                if number not in self._skipped and (entry := _entry(line)):
                    entries.append(entry)
            count += min(len(lines), len(used) + 1)
        return entries

    @cached_property
    def has_probabilities(self) -> bool:
        return any("@" in text for text in self._texts) and any(e.in_class for e in self.entries)

    @cached_property
    def _by_sound(self) -> dict[tuple[str, str], list[Entry]]:
        found: dict[tuple[str, str], list[Entry]] = {}
        for entry in self.entries:
            found.setdefault((entry.form, entry.phones), []).append(entry)
        return found

    def in_class(self, form: str, shown: str | None, phones: str) -> float:
        """The probability of a word of an N-best list, which has no `wid`; 0 if it is unknown."""
        alike = self._by_sound.get((form, " ".join(phones.split())), ())
        return max((e.in_class for e in alike if shown in (None, e.shown)), default=0.0)


def unpacked(path: Path) -> bytes:
    """A model's bytes. Julius reads gzipped files too."""
    try:
        data = path.read_bytes()
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise SetupError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def encoding_of(data: bytes) -> str:
    """The encoding of a dictionary or of Julius's output. Julius never states it."""
    from chardetng_py import detect

    sample = b"".join([line for line in data.splitlines(True) if not line.isascii()][:300])
    name = detect(sample, allow_utf8=True, tld=b"jp").lower()
    # No other answer is taken: every file is valid in a one-byte encoding, a damaged one too.
    return {"shift_jis": "cp932", "euc-jp": "euc_jp"}.get(name, "utf-8")


def as_text(data: bytes, encoding: str) -> str:
    """A dictionary, or what Julius prints from it."""
    try:
        return data.decode(encoding)
    except (UnicodeDecodeError, LookupError):
        cure = "set the decoder's encoding"
        raise SetupError(f"julius's dictionary is not in {encoding}: {cure}") from None
