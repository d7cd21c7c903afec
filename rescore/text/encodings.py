"""Telling which encoding a file is in, and saying so when it is in none that we can trust."""

from __future__ import annotations

import codecs
import re

from rescore.errors import RescoreError

_BOMS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JAPANESE = ("euc_jp", "cp932")
_KANA = re.compile("[\u3001-\u30ff]")
_UNLIKELY = re.compile("[\uff61-\uff9f\ue000-\uf8ff\x80-\xa0]")  # half-width kana, private use


def codec_name(encoding: str) -> str:
    """Python's name for an encoding that a user gave. Shift_JIS means Windows's superset."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        raise RescoreError(f"unknown encoding {encoding!r}: try utf-8, euc-jp or cp932") from None
    return "cp932" if name == "shift_jis" else name


def from_bom(head: bytes) -> str | None:
    """The encoding that a byte order mark announces."""
    return next((name for bom, name in _BOMS if head.startswith(bom)), None)


def guess(sample: bytes) -> str | None:
    """UTF-8, EUC-JP or CP932, whichever decodes the sample and reads most like Japanese."""
    readings = {}
    for name in ("utf-8", *_JAPANESE):
        try:
            readings[name] = codecs.getincrementaldecoder(name)().decode(sample)
        except UnicodeDecodeError:
            continue
        if name == "utf-8":
            return name
    likely = {n: len(_KANA.findall(t)) - len(_UNLIKELY.findall(t)) for n, t in readings.items()}
    return max(likely, key=likely.__getitem__, default=None)


def explain(error: UnicodeDecodeError, encoding: str) -> str:
    """Name the byte that would not decode, and the encoding that its line is likely in."""
    data = error.object
    end = data.find(b"\n", error.start)
    line = data[data.rfind(b"\n", 0, error.start) + 1 : len(data) if end < 0 else end + 1]
    likely = guess(line)
    advice = (
        f"the line looks like {likely}"
        if likely and likely != encoding
        else "convert the file to UTF-8, or name its encoding with --encoding"
    )
    return f"byte 0x{data[error.start]:02X} is not valid {encoding}; {advice}"
