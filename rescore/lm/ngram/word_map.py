"""Finding the word of a model that a lattice's token stands for."""

from __future__ import annotations

import logging
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike
from rescore.io.tables import read_rows
from rescore.lattice import Ints
from rescore.lm.ngram.model import NgramModel
from rescore.tokens import Token, parse_token, split_tag

log = logging.getLogger(__name__)

_MOST_REMEMBERED = 1 << 15
_MOST_TITLES = 5  # rows, with the header
_HEADERS = (
    ("from", "to"), ("source", "target"), ("old", "new"), ("word", "replacement"),
    ("lattice", "model"), ("変換前", "変換後"), ("置換前", "置換後"),
)  # fmt: skip


def read_word_map(path: PathLike) -> dict[str, str]:
    """Read lines of two words: one as lattices spell it, and the same as the model does."""
    pairs: dict[str, str] = {}
    rows = list(read_rows(path))
    for n, (line, cells) in enumerate(rows[:_MOST_TITLES]):
        names = " ".join(cells).casefold().split()
        if header := next((pair for pair in _HEADERS if set(pair) <= set(names)), None):
            log.warning("%s:%d: this line is taken as a header, not as two words", path, line)
            rows = rows[n + 1 :]
            if len(cells) == len(names):  # a table, whose columns may be in any order
                columns = [names.index(name) for name in header]
                rows = [(at, [row[i] for i in columns if i < len(row)]) for at, row in rows]
            break
    for line, cells in rows:
        words = " ".join(cells).split()
        if len(words) != 2:
            cause = f"a word map has two words a line, such as 'mr mister', not {len(words)}"
            raise InputError(path, cause, line)
        source, target = (parse_token(word).form for word in words)
        if pairs.setdefault(source, target) != target:
            raise InputError(path, f"'{source}' is already mapped to '{pairs[source]}'", line)
    if not pairs:
        raise InputError(path, "the word map is empty")
    return pairs


def respell(token: Token, word_map: Mapping[str, str]) -> Token:
    """The token under its new spelling. A line without a tag fits any tag, and keeps it."""
    new = word_map.get(token.form) or (token.pos and word_map.get(split_tag(token.form)[0]))
    if not new:
        return token
    keeps_tag = token.pos and token.form not in word_map and not split_tag(new)[1]
    return parse_token(f"{new}+{token.pos}" if keeps_tag else new)


class WordMapper:
    """Gives each token its number in a model.

    The word map comes first. Then the word is looked up as it is. Failing that, a tagged token
    may match an untagged word, and any token takes the most probable of the model's tagged words
    of its spelling, since analysers differ in their tags.

    Args:
        word_map: Replacements, or the file that holds them.
        ignore_case: Let a word that is still unknown match one that differs only in case.
    """

    def __init__(
        self,
        model: NgramModel,
        word_map: PathLike | Mapping[str, str] | None = None,
        *,
        ignore_case: bool = False,
    ) -> None:
        self._model = model
        self._ignore_case = ignore_case
        self._recent: dict[str, int] = {}
        if ignore_case and not model.words:
            raise RescoreError("ignore_case needs the model's words, and it was built without them")
        if word_map is None or isinstance(word_map, Mapping):
            self._map = dict(word_map or {})
        else:
            self._map = read_word_map(word_map)
        lacking = [to for to in self._map.values() if model.id(to) < 0 and self._nearest(to) < 0]
        if lacking:
            log.warning(
                "the model lacks %d of the words that the word map leads to, such as %r; "
                "the model's word goes second on each line",
                len(lacking),
                lacking[0],
            )

    def id(self, token: Token) -> int:
        """The token's word number, or -1 if the model does not know it."""
        found = self._recent.get(token.form)
        return int(self.ids([token])[0]) if found is None else found

    def ids(self, tokens: Sequence[Token]) -> Ints:
        """Each token's word number, or -1 if the model does not know it."""
        if len(recent := self._recent) > _MOST_REMEMBERED:
            recent = self._recent = {}
        forms = [token.form for token in tokens]
        ids = np.fromiter(map(recent.get, forms, repeat(-2)), np.int32, len(forms))
        (places,) = (ids == -2).nonzero()
        new = [forms[at] for at in places.tolist()]
        # Even with no new word, this marks the model's file as in use.
        ids[places] = found = self.ids_of_forms(new, any_tag=True)
        recent.update(zip(new, found.tolist(), strict=True))
        return ids

    def ids_of_forms(self, forms: Sequence[str], *, any_tag: bool = False) -> Ints:
        """The same for words of a text.

        Unless `any_tag`, a word falls back on its spelling only if the model never uses its tag.
        Otherwise it would take another word's probability, and perplexities would be too low.
        """
        if self._map:
            forms = [self._mapped(form) for form in forms]
        ids = self._model.ids(forms)
        for at in np.flatnonzero(ids < 0).tolist():
            ids[at] = self._nearest(forms[at], any_tag)
        ids[ids == self._model.unknown_id] = -1
        return ids

    def _mapped(self, form: str) -> str:
        return self._map.get(form) or ("+" in form and self._map.get(split_tag(form)[0])) or form

    def _nearest(self, form: str, any_tag: bool = True) -> int:
        surface, tag = split_tag(form)
        spellings = (form, f"{surface}+{tag}", surface) if tag else (form,)
        if not form.isascii():
            for spelling in spellings:
                for composition in ("NFC", "NFD"):
                    if (found := self._model.id(unicodedata.normalize(composition, spelling))) >= 0:
                        return found
        if self._ignore_case:
            keys = (spelling.casefold() for spelling in spellings)
            if (found := max(self._by_lower_case.get(key, -1) for key in keys)) >= 0:
                return found
        found = self._by_surface.get(self._key(surface), -1)
        return found if found < 0 or any_tag or not tag or tag not in self._tags else -1

    def _key(self, surface: str) -> str:
        return surface.casefold() if self._ignore_case else surface

    def _rarest_first(self) -> list[tuple[str, int]]:
        """So that in a dictionary made of them the most probable word wins."""
        ranked = np.argsort(self._model.unigrams, kind="stable").tolist()
        return [(self._model.words[id], id) for id in ranked]

    @cached_property
    def _by_lower_case(self) -> dict[str, int]:
        return {word.casefold(): id for word, id in self._rarest_first()}

    @cached_property
    def _by_surface(self) -> dict[str, int]:
        if not self._model.is_tagged:  # it is spared this table
            return {}
        return {self._key(split_tag(word)[0]): id for word, id in self._rarest_first()}

    @cached_property
    def _tags(self) -> set[str]:
        return {split_tag(word)[1] for word in self._model.words}
