"""The encoding of a text: a byte order mark decides, or else chardetng, Firefox's detector."""

from __future__ import annotations

import codecs
import json
import logging
import os
import re

from rescore.errors import RescoreError

log = logging.getLogger(__name__)

FLAG = "--encoding"

# Any other answer of the detector is only offered as advice: every file is valid in a one-byte
# encoding, a damaged UTF-8 file too.
_ACCEPTED = ("utf-8", "euc_jp", "cp932", "iso2022_jp")
_NOT_ASCII = re.compile(rb"[\x1b\x80-\xff]")
_SAMPLE_BYTES = 1 << 14
_SAMPLE_WORDS = 300
_NOTICES = 4  # for each folder and encoding

_noticed: dict[tuple[str, str], set[str]] = {}


def codec_name(encoding: str) -> str:
    """Python's name for an encoding that a user gave. Shift_JIS means Windows's superset."""
    try:
        name = codecs.lookup(encoding).name
        "a".encode(name)  # refuses codecs such as base64, which are not for text
    except LookupError:
        raise RescoreError(f"unknown encoding {encoding!r}: try utf-8, euc-jp or cp932") from None
    return {"shift_jis": "cp932", "utf-8-sig": "utf-8"}.get(name, name)


def announced(head: bytes) -> str | None:
    """The Unicode encoding that a byte order mark states, or the NULs of a first character."""
    name = json.detect_encoding(head)
    return None if name == "utf-8" else codec_name(name)


def _detect(data: bytes) -> str:
    from chardetng_py import EncodingDetector

    # The detector takes 0.15 s for a megabyte, so it gets only some words that are not ASCII.
    first = _NOT_ASCII.search(data)
    start = max(first.start() - 16, 0) if first else 0
    words = data[start : start + _SAMPLE_BYTES].split()
    sample = b" ".join([*filter(_NOT_ASCII.search, words)][:_SAMPLE_WORDS])
    whole = len(data) <= start + _SAMPLE_BYTES  # or else it may be cut inside a character
    detector = EncodingDetector()
    detector.feed(sample + b"\n" * whole, last=whole)
    return codec_name(detector.guess(tld=b"jp", allow_utf8=True).replace("windows-", "cp"))


def guess(data: bytes, path: str | os.PathLike[str] | None = None, flag: str = FLAG) -> str:
    """EUC-JP, CP932 or ISO-2022-JP if the detector says so, and otherwise UTF-8.

    With a `path`, the user is told of any but UTF-8, and of the `flag` that overrides it.
    """
    name = _detect(data)
    name = name if name in _ACCEPTED else "utf-8"
    if path is not None:
        notice(path, name, flag)
    return name


def notice(path: str | os.PathLike[str], encoding: str, flag: str | None = FLAG) -> None:
    """Say which encoding was taken, unless UTF-8: once for a file, and for a few in a folder."""
    if encoding == "utf-8":
        return
    folder, name = os.path.split(os.path.abspath(path))
    told = _noticed.setdefault((folder, encoding), set())
    if name in told or len(told) == _NOTICES:
        return
    told.add(name)
    where = "standard input" if os.fspath(path) == "-" else os.fspath(path)
    more = " (further such files in its folder are not listed)" if len(told) == _NOTICES else ""
    if flag:
        log.warning("%s: read as %s%s; if that is wrong, use %s", where, encoding, more, flag)
    else:
        log.info("%s: read as %s%s", where, encoding, more)


def explain(error: UnicodeDecodeError, encoding: str, flag: str = FLAG) -> str:
    """Name the byte that would not decode, and the encoding that its line is likely in."""
    data = error.object
    end = data.find(b"\n", error.start)
    likely = _detect(data[data.rfind(b"\n", 0, error.start) + 1 : len(data) if end < 0 else end])
    hint = f"the line looks like {likely}: " if likely != encoding else ""
    advice = f"{hint}convert the file to UTF-8, or name its encoding with {flag}"
    return f"byte 0x{data[error.start]:02X} is not valid {encoding}; {advice}"
