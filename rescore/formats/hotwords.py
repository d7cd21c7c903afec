"""Lists of hot words, as people type them or export them."""

from __future__ import annotations

import logging
import re
from typing import NamedTuple

from rescore.errors import InputError
from rescore.io.reading import PathLike, read_lines
from rescore.io.tables import parse_number, separator_of, split_rows, typed_lines
from rescore.text.characters import nfkc
from rescore.text.phrases import spelling

log = logging.getLogger(__name__)

_MOST_CHARACTERS = 200
_MOST_BOOST = 1000
_AFTER_COLON = re.compile(r"(.*?[^\d\s]|.*\s)[:：]\s*([-+]?[\d.]+)")
_HEADINGS = ("boost", "weight", "score", "重み")
_READING_HEADING = re.compile(
    r"readings?|pronunciations?|sounds[ _-]?like|yomi|読み|よみ|[ふフ][りリ][がガ][なナ]"
)
_KANA = re.compile(r"[ぁ-ゖァ-ヺー・ ]+")
_SPOKEN = re.compile(r"[^\W\d][^\d#/]*")
_NO_NUMBER = re.compile(r"(?i)nan|inf(inity)?|null|none")
_PHRASE_HEADING = re.compile("phrase|word|term|name|text|語|表記|フレーズ")
_MOST_TITLES = 5  # rows, with the header
_BULLET = re.compile(
    r"([-*+–—>]\s+(\[[ xX]\]\s+)?|[•・●○■◦▪①-⑳]\s*|[(（]?\d{1,4}([.．](?!\d)|[)）、])\s*)(?=\S)"
)
_THRESHOLD = re.compile(r"\s*/\s*[\d.]+(e[-+]?\d+)?\s*/$", re.IGNORECASE)  # PocketSphinx's
_COMMENT = re.compile(r"\s+#\s.*")
_QUOTES = ("“”", "‘’", "„“", "«»", "「」", "『』", '""', "''", "``", "**", "__", "[]", "【】")
_NEVER_SPOKEN = re.compile(
    r"[][(){}<>=|/\\*@:;“”«»「」『』【】、。，（）／：]|\s#|(^|\s)[-–—](\s|$)"
)


class HotwordList(NamedTuple):
    """Each phrase's boost, and the readings of those that have any."""

    boosts: dict[str, float]
    readings: dict[str, tuple[str, ...]]


class _Row(NamedTuple):
    """A phrase and the cells after it. So many of those, from the first, may be any reading."""

    line: int
    cells: list[str]
    readings: int


def _without_markup(phrase: str) -> str:
    """A phrase without a list's bullet or number, its quotation marks and its last punctuation."""
    if bullet := _BULLET.match(phrase):
        phrase = phrase[bullet.end() :]
    phrase = phrase.rstrip("。、，") or phrase
    while len(phrase) > 2 and phrase[0] + phrase[-1] in _QUOTES:
        phrase = phrase[1:-1].strip() or phrase[1:-1]
    return phrase


def _under_header(rows: list[_Row], names: list[str]) -> list[_Row] | None:
    """The columns of phrases, readings and boosts, if these names are a header that has them."""
    boost = [i for i, name in enumerate(names) if name in _HEADINGS][:1]
    readings = [i for i, name in enumerate(names) if _READING_HEADING.fullmatch(name)]
    others = [i for i, name in enumerate(names) if name and i not in boost + readings]
    named = [i for i in others if _PHRASE_HEADING.search(names[i])]
    if not (boost and others) and not (readings and named):
        return None
    if any(parse_number(name) is not None for name in names):
        return None
    columns = [(named or others)[0], *readings, *boost]
    return [
        _Row(line, [cells[i] for i in columns if i < len(cells)], len(readings))
        for line, cells, _ in rows
        if any(cells[columns[0] : columns[0] + 1])
    ]


def _rows(path: PathLike) -> list[_Row]:
    lines = dict(typed_lines(path, read_lines(path)))
    cut = split_rows(path, lines.items(), lambda line: separator_of(line.strip()) or "\t")
    rows = [_Row(line, cells, len(cells) * ("\t" in lines[line].strip())) for line, cells in cut]
    for n, row in enumerate(rows[:_MOST_TITLES]):
        if (table := _under_header(rows[n + 1 :], [c.casefold() for c in row.cells])) is not None:
            if n:
                log.warning("%s: the lines above the header are taken as a title", path)
            return table
    return rows


def _is_reading(cell: str, any_reading: bool) -> bool:
    """After a comma only kana is one, as `paris, texas` is more likely a phrase."""
    if any_reading and _SPOKEN.fullmatch(cell) and not _NO_NUMBER.fullmatch(cell):
        return True
    return _KANA.fullmatch(nfkc(cell)) is not None


def read_hotword_list(path: PathLike, default: float) -> HotwordList:
    """Read one phrase a line, with its readings and its own boost, if it has them."""
    boosts: dict[str, float] = {}
    readings: dict[str, tuple[str, ...]] = {}
    thresholds = 0
    for line, row, free in _rows(path):
        phrase, *after = (_COMMENT.sub("", cell) for cell in row if cell)
        free = sum(map(bool, row[1 : 1 + free]))
        spoken = [cell for n, cell in enumerate(after) if _is_reading(cell, n < free)]
        rest = [cell for cell in after if cell not in spoken]
        phrase, found = _THRESHOLD.subn("", phrase)
        thresholds += found
        if not rest and (match := _AFTER_COLON.fullmatch(phrase)):
            phrase, rest = match[1].strip(), [match[2]]
        phrase = _without_markup(phrase)
        boost = parse_number(rest[0]) if rest else default
        if boost is None or len(rest) > 1:
            cause = f"after '{phrase[:60]}' should come one number, its boost, or nothing"
            cure = "put a phrase with a comma in double quotes, and a reading after a tab"
            raise InputError(path, f"{cause}; {cure}", line)
        if fault := next(filter(None, (fault_of(text, boost) for text in (phrase, *spoken))), None):
            raise InputError(path, fault, line)
        *words, last = phrase.split()
        if words and not rest and parse_number(last) is not None:
            advice = "to make it the boost, put a tab or a comma before it"
            log.warning("%s:%d: %s is taken as part of the phrase; %s", path, line, last, advice)
        elif mark := _NEVER_SPOKEN.search(phrase):
            cause = "is taken as part of the phrase, which matches only words that are spelled so"
            log.warning("%s:%d: %r %s", path, line, mark[0].strip(), cause)
        if rest or not spoken or phrase not in boosts:  # a further line may only add a reading
            boosts[phrase] = boost
        if spoken:
            readings[phrase] = tuple(dict.fromkeys([*readings.get(phrase, ()), *spoken]))
    if thresholds:
        log.warning("%s: a /threshold/ is no boost, so %d of them are ignored", path, thresholds)
    if not boosts:
        raise InputError(path, "the list has no words")
    return HotwordList(boosts, readings)


def fault_of(phrase: str, boost: float) -> str | None:
    """Why a phrase and its boost cannot be used, if they cannot."""
    if not 0 < len(spelling(phrase)) <= _MOST_CHARACTERS:
        return f"a phrase has from 1 to {_MOST_CHARACTERS} characters"
    if not abs(boost) <= _MOST_BOOST:
        return f"a boost is a natural log, between -{_MOST_BOOST} and {_MOST_BOOST}, not {boost}"
    return None
