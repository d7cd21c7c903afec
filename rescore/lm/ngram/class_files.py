"""The members of a class N-gram's classes, from SRILM's classes file or a Julius dictionary.

NAME 0.1 mira holt               SRILM: the class, a probability (1 if absent), the words
NAME @-1.0 jan [Jan] j a n       Julius: the class, a log10 probability, the word, as printed
"""

from __future__ import annotations

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from rescore.errors import InputError
from rescore.io.reading import PathLike, read_lines
from rescore.io.tables import parse_number, read_rows
from rescore.lm.ngram.automaton import IMPOSSIBLE, LN10
from rescore.tokens import SENTENCE_END, SENTENCE_START, UNKNOWN, nfc, split_tag

log = logging.getLogger(__name__)

Expansion = tuple[str, tuple[str, ...]]  # a class and the words that it stands for
Lines = Iterable[tuple[int, str]]

_MOST_WORDS = 100
_MARKERS = (SENTENCE_START, SENTENCE_END, UNKNOWN)
_JULIUS = re.compile(r"(\S+)(?:\s+@(\S*)\s+(\S+))?(?:\s+(?:\[(.*?)\]|\{(.*?)\})(?=\s|$))?")
_LIKE_JULIUS = re.compile(r"\S+\s+(@[-+.\d]|\[.*\]\s+\S|\{.*\}\s+\S)")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_LIKE_CSV = re.compile(r'"|[^\s,;]+[,;]')


def read_classes(path: PathLike, in_model: Callable[[str], bool]) -> dict[Expansion, float]:
    """The natural log of each expansion's probability in its class, for the model's classes."""
    lines = [
        (n, text) for n, line in read_lines(path) if (text := nfc(line).strip("\ufeff \t\x1a"))
    ]
    lines = [(n, text) for n, text in lines if not re.match(r"#(\s|#|$)|\s*$", text)]
    for line, text in lines:
        if control := _CONTROL.search(text):
            raise InputError(path, f"has the control character U+{ord(control[0]):04X}", line)
    is_julius = 2 * sum(bool(_LIKE_JULIUS.match(text)) for _, text in lines) > len(lines)
    is_julius = is_julius or any(re.match(r"\S+\s+@-?[.\d]+\s", text) for _, text in lines)
    if not is_julius and 2 * sum(bool(_LIKE_CSV.match(text)) for _, text in lines) > len(lines):
        lines = [(n, nfc(" ".join(cells))) for n, cells in read_rows(path)]
    names = {text.split()[0] for _, text in lines}
    if not (known := set(filter(in_model, names))):
        found = f", such as {min(names)[:60]!r}" if names else ""
        raise InputError(path, f"names no class of the model: a line begins with its class{found}")
    if absent := [(n, name) for n, text in lines if (name := text.split()[0]) not in known]:
        (line, name), cause = absent[0], f"{len(absent):,} such lines are left out"
        log.warning("%s:%d: the model has no class %r; %s", path, line, name[:60], cause)
    usable = [(n, text) for n, text in lines if text.split()[0] in known]
    return _julius(path, usable, in_model) if is_julius else _srilm(path, usable)


def _srilm(path: PathLike, lines: Lines) -> dict[Expansion, float]:
    probabilities: dict[Expansion, float] = {}
    for line, text in lines:
        name, *words = text.split()
        probability = parse_number(words[0]) if words else None
        if probability is None or (len(words) == 1 and words[0].isdigit()):
            probability = 1.0
        elif 0 <= probability <= 1:
            del words[0]
        else:
            cause = f"{words[0]} should be a probability from 0 to 1, neither a log nor a count"
            raise InputError(path, f"{cause}; if it is a word, put a probability before it", line)
        if not 0 < len(words) <= _MOST_WORDS or any(word in _MARKERS[:2] for word in words):
            cause = f"an expansion has from 1 to {_MOST_WORDS} words, and no sentence marker"
            raise InputError(path, f"{cause}, as in 'NAME 0.1 mira holt'", line)
        if (name, tuple(words)) in probabilities:
            log.warning("%s:%d: this expansion is repeated: the last counts", path, line)
        probabilities[name, tuple(words)] = probability
    totals: Counter[str] = Counter()
    for (name, _), probability in probabilities.items():
        totals[name] += probability  # type: ignore[assignment]
    for name, total in totals.most_common(1):
        if total > 1.01:
            cause = "They are used as they are; an absent one is 1"
            log.warning("%s: the probabilities in %s sum to %.3g. %s", path, name, total, cause)
    return {expansion: math.log(p) for expansion, p in probabilities.items() if p}


def _julius(
    path: PathLike, lines: Lines, in_model: Callable[[str], bool]
) -> dict[Expansion, float]:
    """A word has a line for each pronunciation, of which the most probable counts."""
    members: dict[Expansion, float] = {}
    for line, text in lines:
        entry = _JULIUS.match(text)
        assert entry
        name, number, word, printed = entry[1], entry[2], entry[3], entry[4] or entry[5] or ""
        log10 = 0.0 if number is None else parse_number(number)
        rest = text[entry.end() :].lstrip()
        if log10 is None or log10 > 0 or rest.startswith("@") or (word or " ")[0] in "[{":
            cause = "a class word is written as in 'NAME @-0.3 jan [Jan] j a n'"
            raise InputError(path, f"{cause}, with a log10 probability of at most 0", line)
        if len(printed.split()) > _MOST_WORDS:
            raise InputError(path, f"an entry prints at most {_MOST_WORDS} words", line)
        for words in _spellings(name, word, printed, in_model):
            members[name, words] = max(log10 * LN10, members.get((name, words), IMPOSSIBLE))
    if not members:
        log.warning("%s has no class words: each of its words is one of the model's", path)
    return members


def _spellings(
    name: str, word: str | None, printed: str, in_model: Callable[[str], bool]
) -> Iterator[tuple[str, ...]]:
    """What a dictionary's entry is in a text, unless it is a word of the model's own."""
    if name in _MARKERS or word == name:  # any probability is then the pronunciation's
        return
    if word:
        yield (word,)
    words = tuple(printed.split())
    if words and printed != split_tag(word or name)[0] and (word or not in_model(printed)):
        yield words
