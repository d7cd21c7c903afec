"""A boundary language model and its file: JSON, with ARPA files beside it for the switch."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec

from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike, read_text
from rescore.io.writing import write_text
from rescore.lattice import Ints
from rescore.lm.boundary.classes import Scheme, classify, in_scheme
from rescore.lm.boundary.rates import MAX_CLASSES, Counts, Rates, class_names
from rescore.lm.ngram.model import NgramModel
from rescore.tokens import Token, nfc

FORMAT, VERSION = "rescore-boundary-model", 1
SHIPPED = Path(__file__).with_name("ipadic.json")

_Count = Annotated[float, msgspec.Meta(ge=0, le=1e15)]


class Bigrams(NamedTuple):
    """The paper's two models, and the one whose counts they share out, over one vocabulary."""

    inside: NgramModel
    across: NgramModel
    base: NgramModel


class _Header(msgspec.Struct):
    format: str
    version: int


class _File(_Header):
    scheme: Scheme
    counts: dict[str, dict[str, tuple[_Count, _Count]]]
    words: dict[str, str] = {}
    bigrams: tuple[str, str, str] | None = None


@dataclass(frozen=True, eq=False)
class BoundaryModel:
    """Where accent-phrase boundaries fall among words.

    Attributes:
        counts: Junctions inside a phrase and across a boundary, by the two words' classes.
        scheme: The classes: IPADIC's first two levels, the paper's 26, or the top level.
        words: The fine class of each word that its tag would not give.
        bigrams: For the paper's switch, if the model was fitted with a base text.
    """

    counts: Counts
    scheme: Scheme = "fine"
    words: Mapping[str, str] = field(default_factory=dict)
    bigrams: Bigrams | None = None

    def __post_init__(self) -> None:
        if len(class_names(self.counts)) > MAX_CLASSES:
            raise RescoreError(f"a boundary model can have at most {MAX_CLASSES} word classes")

    @cached_property
    def rates(self) -> Rates:
        return Rates(self.counts)

    def class_of(self, token: Token) -> str:
        return in_scheme(classify(token, self.words), self.scheme)

    def classes(self, tokens: Iterable[Token]) -> Ints:
        """Each word's row and column in `rates.matrix`; 0 if its class is not known."""
        return self.rates.index(map(self.class_of, tokens))

    def rate(self, before: Token, after: Token) -> float:
        """The probability of a boundary between two words."""
        return float(self.rates.matrix[tuple(self.classes([before, after]))])

    @classmethod
    def load(cls, path: PathLike | None = None, *, bigrams: bool = True) -> BoundaryModel:
        """Read a model, with its ARPA files unless told not to. The default is the shipped one."""
        path = SHIPPED if path is None else Path(path)
        text = nfc(read_text(path))
        try:
            header = msgspec.json.decode(text, type=_Header)
            if header.format != FORMAT:
                raise InputError(path, f"is a {header.format}, not a {FORMAT}")
            if header.version > VERSION:
                cause = f"is of version {header.version}, and this release reads up to {VERSION}"
                raise InputError(path, f"{cause}: upgrade rescore")
            file = msgspec.json.decode(text, type=_File)
        except (msgspec.DecodeError, RecursionError) as error:
            cause = f"is not a boundary model, as `prosody fit-lm` writes one ({error})"
            raise InputError(path, cause) from None
        found = None
        if bigrams and file.bigrams:
            found = Bigrams(*(NgramModel.load(path.parent / name) for name in file.bigrams))
            if any(model.words != found.base.words or model.order != 2 for model in found):
                raise InputError(path, "its ARPA files are not three bigrams of one vocabulary")
        return cls(file.counts, file.scheme, file.words, found)

    def save(self, path: PathLike) -> None:
        """Write `NAME.json`, after `NAME.inside.arpa` and the other bigrams if there are any."""
        counts = {
            before: {after: [round(n, 3) for n in pair] for after, pair in sorted(row.items())}
            for before, row in sorted(self.counts.items())
        }
        record = {"format": FORMAT, "version": VERSION, "scheme": self.scheme}
        lines = [f' "{key}": {json.dumps(value)}' for key, value in record.items()]
        if self.bigrams:
            if os.fspath(path) == "-":
                raise RescoreError("a model with bigrams is four files, so it needs a name")
            names = bigram_paths(path)
            for model, name in zip(self.bigrams, names, strict=True):
                model.save(name)
            lines.append(f' "bigrams": {_compact([name.name for name in names])}')
        for key, table in (("counts", counts), ("words", self.words)):
            rows = (f"  {_compact(name)}: {_compact(table[name])}" for name in sorted(table))
            lines.append(f' "{key}": {{\n' + ",\n".join(rows) + "\n }")
        with write_text(path) as file:
            file.write("{\n" + ",\n".join(lines) + "\n}\n")


def bigram_paths(path: PathLike) -> list[Path]:
    """Where the bigrams of a model of this name are saved."""
    return [Path(path).parent / f"{Path(path).stem}.{part}.arpa" for part in Bigrams._fields]


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
