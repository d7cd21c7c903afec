"""The words and pronunciations that a user already has: a Julius dictionary, or words with kana."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable

from decoder_bridge.julius_dictionary import Dictionary
from rescore.errors import InputError
from rescore.io.reading import PathLike, read_lines
from rescore.lm.training.corpus import clean_word
from rescore.text.characters import full_width, nfkc, visible
from rescore.text.japanese.counters import lengthened
from rescore.tokens import split_tag

_PHONES = re.compile(r"(?:(?:[a-z]+:?|N|sil[BE])(?:_[BIES])?(?: |$))+")
_SHOWN = re.compile(r"\s[\[{].*[\]}]\s+[!-~]")
_WITH_KANA = re.compile(r'"?(.+?)"?\s*[\t,;\s]\s*"?([ぁ-ゖァ-ヺー・]+)"?[\t,;\s]*')
_IGNORED = re.compile(r"$|[\s,;]+$|#(?:\s|#)|;;;|sep=.$|DICEND$")
_HEADINGS = ("よみ", "ヨミ", "よみがな", "ふりがな", "フリガナ", "カナ")

log = logging.getLogger(__name__)


class Readings:
    """Each word's lines in a Julius dictionary, as they were written, and its readings in kana."""

    def __init__(self) -> None:
        self.lines: dict[str, list[str]] = {}
        self.kana: dict[str, list[str]] = {}

    @property
    def words(self) -> list[str]:
        return [*self.lines, *self.kana]

    def read(self, path: PathLike, encoding: str | None = None) -> None:
        """Add a file's entries. What stands above the first is its title or heading."""
        begun = False
        for number, raw in read_lines(path, encoding):
            if _IGNORED.match(line := visible(raw).strip()):
                continue
            if self.add_entries([line]) or self._add_kana(line):
                begun = True
            elif begun:
                cause = "expected a word and its kana, or a line of a Julius dictionary"
                raise InputError(path, cause, number)
            else:
                log.warning("%s:%d: taken for a title or a heading: %s", path, number, line[:80])
        if not begun:
            raise InputError(path, "has no readings: write each word, a tab and its kana")

    def add_entries(self, lines: Iterable[str]) -> bool:
        """Add the lines that are entries of a Julius dictionary. Says whether there were any."""
        found = False
        for line in map(str.strip, lines):
            for entry in Dictionary([line]).entries:
                if _PHONES.fullmatch(entry.phones) or _SHOWN.search(line):
                    known = self.lines.setdefault(clean_word(entry.form), [])
                    known += [line] * (line not in known)
                    found = True
        return found

    def _add_kana(self, line: str) -> bool:
        typed = _WITH_KANA.fullmatch(nfkc(line))
        if not typed or (typed[2] in _HEADINGS and not self.kana):
            return False
        word = typed[1].replace(" ", "・")
        form = word if split_tag(word)[1] else f"{full_width(word)}+名詞"
        self.kana.setdefault(form, []).append(lengthened(typed[2]))
        return True
