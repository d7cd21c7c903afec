"""The output labels of a CTC model: what each column spells, and where words begin."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

from rescore import _core
from rescore.errors import RescoreError
from rescore.text.phrases import spelling
from rescore.text.scripts import is_unspaced
from rescore.tokens import nfc

MARKS = '!"#$%&()*+,./:;<=>?@[\\]^_`{|}~'  # ASCII punctuation that is never part of a spelling
UNKNOWN_MARK = "⁇"  # what the label for an unknown character prints, as in SentencePiece

_BLANKS = {"", "<blk>", "<blank>", "<b>", "<ctc_blank>", "<pad>", "[pad]", "<eps>", "ε", "∅"}
_SEPARATORS = {" ", "|", "<space>", "<sp>", "[space]", "▁"}
_SPECIAL = re.compile(r"<[^<>]+>|\[[^][]+\]|#\d+")
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_WITHIN, _MARK, _SPACED, _UNSPACED, _KATAKANA = range(5)  # as in native/ctc.h


class Piece(NamedTuple):
    """What one label adds to a transcript.

    Attributes:
        text: Its UTF-8 bytes, which may be part of a character.
        blank: Whether it is the blank, or a special label that is never printed.
        starts, ends: Whether a word ends before it, and after it.
    """

    text: bytes = b""
    blank: bool = False
    starts: bool = False
    ends: bool = False


def _byte_values() -> dict[str, int]:
    """Byte-level BPE writes the printable bytes as themselves, and the rest from U+0100 on."""
    plain = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
    others = [byte for byte in range(256) if byte not in plain]
    return {chr(b): b for b in plain} | {chr(0x100 + i): b for i, b in enumerate(others)}


def _pieces(names: Sequence[str], blank: int) -> list[Piece]:
    def marked(test: str, mark: str) -> bool:
        return any(getattr(name, test)(mark) and name != mark for name in names)

    bytes_of = _byte_values() if marked("startswith", "Ġ") else None
    has_spaces = bool(bytes_of) or marked("startswith", "▁") or " " in names or "<space>" in names
    wordpiece = not has_spaces and marked("startswith", "##")
    subword_nmt = not has_spaces and marked("endswith", "@@")

    def piece(name: str) -> Piece:
        if name.casefold() in ("<unk>", "[unk]"):
            return Piece(UNKNOWN_MARK.encode())
        if name.casefold() in _SEPARATORS and not (name == "|" and has_spaces):
            return Piece(starts=True)
        if byte := _BYTE.fullmatch(name):
            value = bytes.fromhex(byte[1])
            return Piece(starts=True) if value.isspace() else Piece(value)
        if name.casefold() in _BLANKS or _SPECIAL.fullmatch(name):
            return Piece(blank=True)
        if wordpiece:
            return Piece(nfc(name.removeprefix("##")).encode(), starts=not name.startswith("##"))
        if subword_nmt:
            return Piece(nfc(name.removesuffix("@@")).encode(), ends=not name.endswith("@@"))
        if bytes_of and all(character in bytes_of for character in name):
            text = bytes(map(bytes_of.__getitem__, name))
        else:
            text = nfc(name.replace("▁", " ")).encode()
        return Piece(
            b"".join(text.split()), starts=text[:1].isspace(), ends=text[1:][-1:].isspace()
        )

    return [Piece(blank=True) if i == blank else piece(name) for i, name in enumerate(names)]


def _scripts(text: bytes) -> bytes:
    """What each byte is. A character that is cut off is judged by its first byte."""
    found = bytearray()
    for at, byte in enumerate(text):
        character = text[at : at + 4].decode(errors="replace")[0]
        if 0x80 <= byte < 0xC0:
            found.append(_WITHIN)
        elif character == "\ufffd":
            found.append(_UNSPACED if 0xE3 <= byte <= 0xE9 else _SPACED)
        elif "ァ" <= character <= "ヺ" or character == "ー":
            found.append(_KATAKANA)
        else:
            found.append(_MARK if character in MARKS else _SPACED + is_unspaced(character))
    return bytes(found)


class Labels:
    """The columns of CTC posteriors. Characters, BPE, SentencePiece and WordPiece are told apart.

    Args:
        names: The labels in the order of the columns.
        blank: The blank's column. By default it is found by its name; if none has such a name,
            it is a further column after the last, as in NeMo.
    """

    def __init__(self, names: Iterable[str], blank: int | None = None) -> None:
        self.names = tuple(names)
        if not self.names or not all(isinstance(name, str) for name in self.names):
            raise RescoreError("the labels must be a list of texts, one for each column")
        if blank is None:
            named = [i for i, name in enumerate(self.names) if name.casefold() in _BLANKS]
            bare = [i for i in (0, len(self.names) - 1) if self.names[i] in ("-", "_")]
            blank = next(iter(named or bare), len(self.names))
        if not 0 <= blank <= len(self.names):
            raise RescoreError(f"the blank is column {blank}, of {len(self.names)} labels")
        self.blank = blank
        self.pieces = _pieces((*self.names, "")[: max(len(self.names), blank + 1)], blank)

    def __reduce__(self) -> tuple[object, ...]:
        return labels_of, (self.names, self.blank)

    def __len__(self) -> int:
        return len(self.pieces)

    @cached_property
    def case(self) -> str:
        """`upper` or `lower` if the letters have only that case, or else `mixed`."""
        letters = b"".join(p.text for p in self.pieces if len(p.text) != 1 or p.text.isascii())
        text = letters.decode(errors="ignore")
        return "lower" if text == text.lower() else "upper" if text == text.upper() else "mixed"

    @cached_property
    def alphabet(self) -> str:
        """The characters that they write, in lower case. Empty if they write any, by bytes."""
        try:
            text = "".join(piece.text.decode() for piece in self.pieces)
        except UnicodeDecodeError:
            return ""
        return "".join(sorted(set(spelling(text))))

    @cached_property
    def core(self) -> _core.CtcLabels:
        return _core.CtcLabels([(p.text, _scripts(p.text), *p[1:]) for p in self.pieces])


@lru_cache(maxsize=8)
def labels_of(names: tuple[str, ...], blank: int | None = None) -> Labels:
    """The same object for the same labels, so that what is derived from them is made once."""
    return Labels(names, blank)


def as_labels(
    labels: Labels | Iterable[str] | Mapping[str, int], blank: int | None = None
) -> Labels:
    """From a list, or from a tokeniser's mapping of labels to columns."""
    if isinstance(labels, Labels):
        return labels
    if isinstance(labels, Mapping):
        if sorted(labels.values()) != list(range(len(labels))):
            raise RescoreError(f"{len(labels)} labels must have the numbers 0 to {len(labels) - 1}")
        return labels_of(tuple(sorted(labels, key=labels.__getitem__)), blank)
    return labels_of(tuple(labels), blank)
