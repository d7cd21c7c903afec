"""Writing what was estimated: a model, a Julius dictionary, and a folder that Julius starts on."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rescore.errors import RescoreError
from rescore.io.names import suffix_of
from rescore.io.reading import PathLike
from rescore.io.writing import check_name, write_text
from rescore.lm.japanese import julius_folder
from rescore.lm.japanese.julius_dictionary import dictionary_lines
from rescore.lm.japanese.readings import Readings
from rescore.lm.japanese.tokeniser import JapaneseTokeniser
from rescore.lm.ngram.arpa import write_arpa
from rescore.lm.ngram.model import NgramModel, Order, is_arpa_name
from rescore.lm.training.backoff import Estimate

_TABLE_BYTES = 15  # in the binary model, for each N-gram, and as much again for each context
# Names that promise a format that we do not write.
_MISLEADING = {
    ".bingram": "for Julius's binary, write .arpa and run its mkbingram",
    ".klm": "for KenLM's binary, write .arpa and run its build_binary",
    ".dmp": "for Sphinx's binary, write .arpa and run its pocketsphinx_lm_convert",
    ".fst": "for Kaldi's G.fst, write .arpa and run its arpa2fst",
    ".dic": "a dictionary is written with --dictionary; name the model .arpa or .bin",
    ".htkdic": "a dictionary is written with --dictionary; name the model .arpa or .bin",
    ".jconf": "a jconf is written with --julius FOLDER; name the model .arpa or .bin",
}

log = logging.getLogger(__name__)


class Shape(NamedTuple):
    """A model's order and direction."""

    order: int
    backward: bool


@dataclass(frozen=True)
class Outputs:
    """The files to write. At least the model or the folder is given."""

    model: PathLike | None
    dictionary: PathLike | None = None
    dropped_words: PathLike | None = None
    julius: julius_folder.JuliusFolder | None = None

    @classmethod
    def of(
        cls,
        model: PathLike | None,
        dictionary: PathLike | None,
        dropped_words: PathLike | None,
        julius: PathLike | None,
        jconf: PathLike | None,
    ) -> Outputs:
        if model is None and julius is None:
            raise RescoreError("say where to write: -o MODEL, or --julius FOLDER")
        if (jconf or dropped_words) and not (dictionary or julius):
            flag = "--jconf" if jconf else "--dropped-words"
            raise RescoreError(f"{flag} needs --dictionary FILE or --julius FOLDER")
        if model is not None and (cure := _MISLEADING.get(suffix_of(model))):
            raise RescoreError(f"{model}: {cure}")
        if model is not None:
            check_name(model, "an N-gram model", ".arpa", ".txt", ".bin")
        for path in filter(None, [dictionary, dropped_words]):
            check_name(path, "a list of words", ".dic", ".txt")
        setup = julius_folder.JuliusFolder(julius, jconf) if julius or jconf else None
        return cls(model, dictionary, dropped_words, setup)

    @property
    def dictionaries(self) -> list[PathLike]:
        return [*filter(None, [self.dictionary]), *self._in_folder(julius_folder.DICTIONARY)]

    def check(self, inputs: Sequence[PathLike]) -> None:
        names = (julius_folder.FORWARD, julius_folder.BACKWARD, julius_folder.JCONF)
        own = [*filter(None, [self.model, self.dropped_words]), *self._in_folder(*names)]
        check_outputs(
            [*own, *self.dictionaries], [*inputs, *(self.julius.inputs if self.julius else ())]
        )

    def _in_folder(self, *names: str) -> list[Path]:
        folder = self.julius and self.julius.folder
        return [folder / name for name in names] if folder else []

    def models(self, main: Shape, from_text: bool) -> dict[Shape, list[PathLike]]:
        """The models to estimate, and where each goes. The main one is last.

        Julius's first pass reads a forward bigram and its second a backward N-gram. Text gives
        both. A finished model has one direction, from which Julius derives the other.
        """
        found: dict[Shape, list[PathLike]] = {}
        pair = [Shape(min(main.order, 2), False), Shape(main.order, True)]
        for shape in pair[: main.order] if from_text else [main]:
            name = julius_folder.BACKWARD if shape.backward else julius_folder.FORWARD
            if paths := self._in_folder(name):
                found[shape] = [*paths]
        if self.model is not None:
            found[main] = [*found.pop(main, ()), self.model]
        return found

    def write(
        self,
        models: Iterable[tuple[Estimate, Shape, list[PathLike]]],
        tokeniser: JapaneseTokeniser | None,
        own: Readings,
    ) -> tuple[int, ...]:
        """Write each model as it comes. The other files appear only once all the models have.

        Gives the size of each order of the last model.
        """
        written: list[PathLike] = []
        with ExitStack() as stack:
            for model, shape, paths in models:
                if not written and tokeniser and self.dictionaries:
                    for path, lines in self._word_lists(model.index.words, tokeniser, own):
                        file = stack.enter_context(write_text(path))
                        file.writelines(f"{line}\n" for line in lines)
                        file.flush()
                for path in paths:
                    sizes = save(model, path, shape.backward)
                written += paths
                del model
        if self.julius and (folder := self.julius.folder):
            names = (julius_folder.FORWARD, julius_folder.BACKWARD)
            ours = [name for name in names if folder / name in written]
            self.julius.write_jconf(folder / julius_folder.JCONF, ours)
        return sizes

    def _word_lists(
        self, words: Sequence[str], tokeniser: JapaneseTokeniser, own: Readings
    ) -> Iterator[tuple[PathLike, list[str]]]:
        triphones = self.julius.triphones() if self.julius else None
        lines, dropped = dictionary_lines(words, tokeniser, own, triphones)
        if dropped:
            log.warning(
                "the dictionary leaves out the words with no usable reading (%d), such as %s: "
                "%s lists them all, and --readings FILE takes their kana",
                len(dropped),
                ", ".join(dropped[:: -(len(dropped) // -5)]),
                self.dropped_words or "--dropped-words FILE",
            )
        yield from ((path, lines) for path in self.dictionaries)
        if self.dropped_words:
            yield self.dropped_words, dropped


def check_outputs(outputs: Sequence[PathLike], inputs: Sequence[PathLike]) -> None:
    taken = {os.path.realpath(path) for path in inputs if os.fspath(path) != "-"}
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise RescoreError(f"{path}: is also an input or another output: choose another name")
        if os.path.isdir(path):
            raise RescoreError(f"{path}: is a folder: give the name of a file")
        taken.add(os.path.realpath(path))


def _chunks(model: Estimate, order: int) -> Iterator[Order]:
    return (Order(*entries) for n in range(order) for entries in model.entries(n))


def table_bytes(sizes: Sequence[int]) -> int:
    return _TABLE_BYTES * (sum(sizes) + sum(sizes[:-1]))


def as_model(model: Estimate, backward: bool = False) -> NgramModel:
    """The estimate as a model that can score and be saved."""
    words, sizes = model.index.words, model.sizes()
    return NgramModel.from_chunks(words, sizes, _chunks(model, len(sizes)), backward=backward)


def save(model: Estimate, path: PathLike, backward: bool = False) -> tuple[int, ...]:
    """Write ARPA slab by slab, or the binary, whose table has to fit in memory.

    Gives the size of each order. Empty orders are left out, as Julius refuses them.
    """
    words, sizes = model.index.words, tuple(filter(None, model.sizes()))
    if len(sizes) < len(model.kept):
        log.warning("no %d-grams are left, so the model is of order %d", len(sizes) + 1, len(sizes))
    chunks = _chunks(model, len(sizes))
    if is_arpa_name(path):
        write_arpa(path, words, sizes, chunks, backward=backward)
    else:
        what = "the table of a binary model (ARPA needs none)"
        model.index.space.set_aside(what, table_bytes(sizes))
        NgramModel.from_chunks(words, sizes, chunks, backward=backward).save(path)
    return sizes
