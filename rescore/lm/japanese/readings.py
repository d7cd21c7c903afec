"""The words and pronunciations that a user already has: a Julius dictionary, or words with kana."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable

from decoder_bridge.julius_dictionary import Dictionary
from rescore.errors import InputError
from rescore.io.reading import PathLike, read_lines
from rescore.io.tables import separator_of, split_rows, typed_lines
from rescore.lm.training.corpus import clean_word
from rescore.text.characters import full_width, nfkc, visible
from rescore.text.japanese.counters import lengthened
from rescore.tokens import nfc, split_tag

_PHONE = r"(?:[aiueo]:?|[kgnhmrbpd]y?|[sc]h|ts|[stwyzfjqN]|sp|sil[BE])(?:_[BIES])?"
_PHONES = re.compile(rf"(?:{_PHONE}(?: |$))+")
_SHOWN = re.compile(r"\s[\[{].*[\]}]\s+[!-~]")
_KANA = re.compile("[ぁ-ゖァ-ヺー・]+")
_IGNORED = re.compile(r"$|;;;|!Microsoft|DICEND$")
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
            line = visible(raw).strip()
            if self.add_entries([line]):
                begun = True
            elif _IGNORED.match(line) or not (cells := _cells(path, number, line)):
                continue
            elif self._add_kana(cells):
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
        for line in (nfc(visible(each)).strip() for each in lines):
            for entry in () if line.startswith("# ") else Dictionary([line]).entries:
                if _SHOWN.search(line) or (_PHONES.fullmatch(entry.phones) and "[" not in line):
                    known = self.lines.setdefault(clean_word(entry.form), [])
                    known += [line] * (line not in known)
                    found = True
        return found

    def _add_kana(self, cells: list[str]) -> bool:
        """Add a word and the kana that follow it, or precede it as in an input method's list."""
        if (
            len(cells) > 1
            and _KANA.fullmatch(cells[0])
            and not any(map(_KANA.fullmatch, cells[1:]))
        ):
            cells = [cells[1], cells[0]]
        readings = list(filter(_KANA.fullmatch, cells[1:]))
        if not readings or (readings[0] in _HEADINGS and not self.kana):
            return False
        word = "・".join(cells[0].split())
        form = word if split_tag(word)[1] else f"{full_width(word)}+名詞"
        self.kana.setdefault(form, []).extend(map(lengthened, readings))
        return True


def _cells(path: PathLike, number: int, line: str) -> list[str]:
    rows = split_rows(path, typed_lines(path, [(number, nfkc(line))]), separator_of)
    cells = [cell for _, row in rows for cell in row if cell]
    if cells and not separator_of(nfkc(line)):  # only the last space parts a name from its kana
        return [" ".join(cells[:-1]), cells[-1]] if len(cells) > 1 else cells
    return cells
