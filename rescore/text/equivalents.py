"""A user's own map of words and phrases that count as equal."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator

from rescore.errors import InputError
from rescore.io.reading import PathLike, read_lines
from rescore.io.tables import separator_of, split_rows, typed_lines
from rescore.text.scripts import UNSPACED, is_unspaced

Equivalents = tuple[tuple[str, str], ...]
"""Pairs of a phrase and what it is counted as."""

_ARROW = re.compile(r"=>|->|→|⇒")
_COMMENT = re.compile(r"\s*(?:$|;;|#(?:\s|#|$)|\*\s*\w+\s*[=\"'])")  # `* name = ...` heads a GLM
_GLM_CONTEXT = re.compile(r"\s/\s([^/]*)__([^/]*)$")
_SOURCES = re.compile(
    r"from|source|old|words?|phrase|variants?\s*\d*|original|before|wrong|written|spelling"
    r"|変換前|置換前|表記|単語"
)
_TARGETS = re.compile(
    r"to|target|new|canonical|replacement|equivalents?|after|right|spoken|normali[sz]ed"
    r"|変換後|置換後|統一表記"
)

log = logging.getLogger(__name__)


def read_equivalents(path: PathLike, encoding: str | None = None) -> Equivalents:
    """Read rows of equal phrases, counted as the last one, or rules `phrase => phrase`.

    The rules may be those of a NIST GLM file.
    """
    lines = [(n, line) for n, line in read_lines(path, encoding) if not _COMMENT.match(line)]
    arrows = any(_ARROW.search(line) for _, line in lines)
    pairs = tuple(_rules(path, lines) if arrows else _rows(path, lines))
    if not pairs:
        raise InputError(path, "has no equivalents: write lines such as `colour => color`")
    return pairs


def _rows(path: PathLike, lines: list[tuple[int, str]]) -> Iterator[tuple[str, str]]:
    table = split_rows(path, typed_lines(path, lines), lambda line: separator_of(line) or "\t")
    rows = list(table)
    # Whatever stands above a table's first full row is its title.
    first = next((at for at, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1), 0)
    for number, cells in rows[:first]:
        log.warning("%s:%d: taken for a title: %s", path, number, "".join(cells))
    columns = _columns(rows[first][1]) if rows else []
    for number, cells in rows[first + bool(columns) :]:
        chosen = (
            [*columns, *range(len(rows[first][1]), len(cells))] if columns else range(len(cells))
        )
        cells = [cells[k] for k in chosen if k < len(cells) and cells[k]]
        if len(cells) == 1 and (columns or len(cells := cells[0].split()) != 2):
            cause = "cannot tell what is equal to what: put a tab, a comma or => between phrases"
            raise InputError(path, cause, number)
        yield from ((cell, cells[-1]) for cell in cells[:-1])


def _columns(heading: list[str]) -> list[int]:
    """If the row is a heading, the columns of phrases, with what they are counted as last."""
    sources, targets = (
        [k for k, cell in enumerate(heading) if names.fullmatch(cell.casefold())]
        for names in (_SOURCES, _TARGETS)
    )
    return sources + targets if sources and len(sources + targets) > 1 else []


def _rules(path: PathLike, lines: list[tuple[int, str]]) -> Iterator[tuple[str, str]]:
    skipped = []
    for number, line in lines:
        rule = line.partition(";;")[0].strip()
        context = _GLM_CONTEXT.search(rule)
        sides = [side.strip(" \t[]") for side in _ARROW.split(_GLM_CONTEXT.sub("", rule))]
        if len(sides) != 2 or not sides[0]:
            raise InputError(path, "a rule must be `phrase => phrase`", number)
        if "{" in sides[1] or (context and (context[1] + context[2]).strip(" \t[]")):
            skipped.append(number)
        else:
            yield sides[0], sides[1]
    if skipped:
        log.warning(
            "%s: rules with alternatives or a context are not applied (%d, the first on line %d)",
            path,
            len(skipped),
            skipped[0],
        )


class Rewriter:
    """Replaces phrases in normalised text, the longest first, in one pass.

    Equality is transitive: with `a => b` and `b => c`, or `a => b` and `a => c`, all are equal.
    A phrase in a script without spaces is found anywhere, however the text is cut into words.
    """

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        parents: dict[str, str] = {}

        def root(phrase: str) -> str:
            while phrase in parents:
                phrase = parents[phrase]
            return phrase

        for pair in pairs:
            old, new = sorted(map(root, pair), key=lambda phrase: not phrase)
            if pair[0] and old != new:
                parents[old] = new
        self._spaced = {old: root(old) for old in parents if not is_unspaced(old)}
        self._longest: dict[str, int] = {}
        for first, *rest in map(str.split, self._spaced):
            self._longest[first] = max(self._longest.get(first, 0), 1 + len(rest))
        self._unspaced = {old.replace(" ", ""): root(old) for old in parents if is_unspaced(old)}
        for new in filter(is_unspaced, list(self._unspaced.values())):
            self._unspaced.setdefault(new.replace(" ", ""), new)  # `サーバ` is inside `サーバー`
        phrases = sorted(self._unspaced, key=len, reverse=True)
        self._pattern = re.compile("|".join(map(_anywhere, phrases)))
        self.needs_context = bool(phrases) or any(size > 1 for size in self._longest.values())

    def __call__(self, text: str) -> str:
        if self._unspaced:
            text = self._pattern.sub(lambda old: self._unspaced[old[0].replace(" ", "")], text)
        words, found, done = text.split(), [], 0
        for at in [at for at, word in enumerate(words) if word in self._longest]:
            for size in range(self._longest[words[at]] if at >= done else 0, 0, -1):
                if (new := self._spaced.get(" ".join(words[at : at + size]))) is not None:
                    found += [*words[done:at], *new.split()]
                    done = at + size
                    break
        return " ".join(found + words[done:])


def _anywhere(phrase: str) -> str:
    """A pattern that allows spaces inside the phrase, and does not cut a Latin word."""
    edge = f"[^\\W{UNSPACED}]"
    before = "" if is_unspaced(phrase[0]) else f"(?<!{edge})"
    after = "" if is_unspaced(phrase[-1]) else f"(?!{edge})"
    return before + " ?".join(map(re.escape, phrase)) + after
