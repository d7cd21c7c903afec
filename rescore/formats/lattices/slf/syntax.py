"""The syntax of SLF: fields, HTK's quotes and escapes, and where one lattice ends."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from numpy.typing import NDArray

from rescore import _core
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.graph import tokenise
from rescore.io import encodings, limits

Rows = dict[str, NDArray[Any]]

_LONG_NAMES = {"V": "VERSION", "U": "UTTERANCE", "S": "SUBLAT", "NODES": "N", "LINKS": "L"}
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)", re.DOTALL)
# The next three are compiled on their first use, which most runs never make.
_TO_ESCAPE = r"""^['"]|[\\\s\x00-\x1f\x7f]"""
# Lines of one kind: nodes and links, comments, or header fields but the sizes. Else any one line.
_RUN = (
    rb"(?:[ \t]*[JI]=.*\n?){1,1000}|(?:[ \t]*(?:#.*)?\n){1,1000}"
    rb"|(?:[A-HKMO-Za-z].*\n){1,1000}|.+\n?"
)
# A wide or no-break space that parts two fields, as opposed to one in a word.
_WIDE_GAP = r"(?m)(?<![=\\])[\u3000\xa0]{1,20}(?=[A-Za-z]\w{0,20}=|[ \t]|$)"


class Section(NamedTuple):
    """The fields of one lattice or sub-lattice.

    Attributes:
        header: Each header field's value and line.
        nodes, links: A column for each field that occurs, by its short name, and `line`.
        strings: What the columns `W`, `out` and `L` are indexes into.
    """

    origin: Origin
    header: dict[str, tuple[str, int]]
    nodes: Rows
    links: Rows
    strings: list[str]

    def number(self, name: str) -> float | None:
        """The value of a numeric header field, if it is there."""
        if name not in self.header:
            return None
        text, line = self.header[name]
        try:
            if abs(value := float(text)) <= 1e30:
                return value
        except ValueError:
            pass
        raise self.origin.error(f"{name}={text[:40]} is not a finite number", line)


def escape(text: str) -> str:
    """A value as HTK reads it back. Blanks become octal, as most readers split at every blank."""

    def escaped(match: re.Match[str]) -> str:
        if match[0] in "\\'\"":
            return "\\" + match[0]
        return "".join(f"\\{byte:03o}" for byte in match[0].encode())

    return re.sub(_TO_ESCAPE, escaped, text) or '""'


def unescape(value: bytes) -> bytes:
    """The bytes that a value stands for."""
    if len(value) > 1 and value[0] in b"'\"" and value[-1] == value[0]:
        value = value[1:-1]
    return _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], value)


def _strings(origin: Origin, values: list[bytes], escapes: bool, ascii_file: bool) -> list[str]:
    """Undo quotes and escapes. HTK writes each byte of a Japanese word in octal."""
    everything = b"\n".join(values)
    if not escapes or not any(mark in everything for mark in (b"\\", b"'", b'"')):
        return everything.decode().split("\n") if values else []
    plain = [unescape(v) if v[:1] in b"'\"" or b"\\" in v else v for v in values]
    text = b"\n".join([*plain, b""])
    encoding = origin.encoding if ascii_file else None
    encoding = encoding or ("utf-8" if text.isascii() else encodings.guess(text, origin.path))
    try:
        return [value.decode(encoding) for value in plain]
    except UnicodeDecodeError as error:
        cause = encodings.explain(error, encoding)
        raise origin.error(f"in the octal escapes of a word, {cause}", None) from None


def sections(origin: Origin, data: bytes, escapes: bool) -> Iterator[Section]:
    """Tokenise a file's sub-lattices and its main lattice."""
    ascii_file = data.isascii()
    if not ascii_file:
        data = re.sub(_WIDE_GAP, " ", origin.decode(data)).encode()
    offset = line = 0
    while offset < len(data):
        parse = partial(_core.parse_slf, data, offset, escapes, limits.MAX_ARCS)
        fields, nodes, links, spellings, size, lines = tokenise(origin, parse, line)
        header = {}
        for name, value, at in fields:
            text = (unescape(value) if escapes else value).decode(errors="backslashreplace")
            header[_LONG_NAMES.get(name.decode(), name.decode())] = (text, at)
        if header or len(nodes["line"]) or len(links["line"]):
            here = origin._replace(line=origin.line + line)
            yield Section(
                here, header, nodes, links, _strings(here, spellings, escapes, ascii_file)
            )
        offset, line = offset + size, line + lines


def split_archive(blocks: Iterable[bytes]) -> Iterator[bytes | None]:
    """Pass on the text of lattices that follow one another, with None between each two.

    A lattice starts at the first comment or header line after the links of the one before,
    unless that was a sub-lattice.
    """
    in_links = False
    between: list[bytes] = []  # comments after a link, which may open the next lattice
    for block in blocks:
        for run in re.finditer(_RUN, block):
            text = run[0]
            first = text.lstrip()[:2]
            if in_links and first[:1] in b"#" and len(between) < 1000:
                between.append(text)
                continue
            if in_links and first[:1].isalpha() and first not in (b"J=", b"I="):
                yield None
            yield from (*between, text)
            between = []
            in_links = first in (b"J=", b"I=") or (first == b"N=" and b"L=0" in text.split())
    yield from between
