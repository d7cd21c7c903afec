"""Telling which encoding a file is in, and saying so when it is in none that we can trust."""

from __future__ import annotations

import codecs
import re

from rescore.errors import RescoreError

_BOMS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MARKS = tuple(bom for bom, _ in _BOMS)
_JAPANESE = ("euc_jp", "cp932")
_SAMPLE = 1 << 16
_LEADING_ASCII = re.compile("^[\x00-\x7f]*(?=[\x00-\x7f])")
_KANA = re.compile("[\u3001-\u30ff]")
_KANJI = re.compile("[\u4e00-\u9fff]{2,}")
# Half-width kana, private use, and the lone kanji in a Latin word that Latin-1's accents turn into.
_UNLIKELY = re.compile(
    "[\uff61-\uff9f\ue000-\uf8ff\x80-\xa0]"
    "|(?<=[A-Za-z])[\u4e00-\u9fff](?![^\x00-\x7f])|(?<![^\x00-\x7f])[\u4e00-\u9fff](?=[a-z])"
)


def codec_name(encoding: str) -> str:
    """Python's name for an encoding that a user gave. Shift_JIS means Windows's superset."""
    try:
        name = codecs.lookup(encoding).name
        "a".encode(name)  # refuses codecs such as base64, which are not for text
    except LookupError:
        raise RescoreError(f"unknown encoding {encoding!r}: try utf-8, euc-jp or cp932") from None
    return {"shift_jis": "cp932", "utf-8-sig": "utf-8"}.get(name, name)


def announced(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away: by a byte order mark, NULs or escapes."""
    if head.startswith(_MARKS):
        return next(name for bom, name in _BOMS if head.startswith(bom))
    if head[1:4:2] == b"\0\0" and all(head[0:4:2]):
        return "utf-16-le"
    if head[0:4:2] == b"\0\0" and all(head[1:4:2]):
        return "utf-16-be"
    return "iso2022_jp" if b"\x1b" in head and b"\x1b$B" in head else None


def _likeness(text: str) -> int:
    """How much a reading looks like Japanese. Below zero, it is more likely something else."""
    text = text[:_SAMPLE]
    return len(_KANA.findall(text)) + len(_KANJI.findall(text)) - 2 * len(_UNLIKELY.findall(text))


def guess(sample: bytes) -> str | None:
    """UTF-8, or else EUC-JP or CP932 if the sample then reads like Japanese."""
    likeness = {}
    for name in ("utf-8", *_JAPANESE):
        try:
            text = codecs.getincrementaldecoder(name)().decode(sample)
        except UnicodeDecodeError:
            continue
        if name == "utf-8":
            return name
        likeness[name] = _likeness(_LEADING_ASCII.sub("", text, count=1))
    best = max(likeness, key=likeness.__getitem__, default=None)
    return best if best and likeness[best] >= 0 else None


def explain(error: UnicodeDecodeError, encoding: str) -> str:
    """Name the byte that would not decode, and the encoding that its line is likely in."""
    data = error.object
    end = data.find(b"\n", error.start)
    line = data[data.rfind(b"\n", 0, error.start) + 1 : len(data) if end < 0 else end + 1]
    likely = guess(line[: 1 << 20] + b"\n")
    advice = (
        f"the line looks like {likely}"
        if likely and likely != encoding
        else "convert the file to UTF-8, or name its encoding with --encoding"
    )
    return f"byte 0x{data[error.start]:02X} is not valid {encoding}; {advice}"
