"""Telling a lattice file's format from its first lines."""

from __future__ import annotations

import re

from rescore.errors import RescoreError

ARCHIVE_MARK = "# rescore-slf-archive"
SLF_DIALECTS = ("htk", "pocketsphinx", "sphinx3", "sphinx4")
FORMATS = ("slf", *SLF_DIALECTS, "slf-archive", "sphinx", "kaldi", "julius", "julius-module")

# The first of these to occur in a file decides. Each stands at the start of a line.
_SIGNS = re.compile(
    rb"\n[ \t]*(?:"
    rb"(?P<slf_archive>" + ARCHIVE_MARK.encode() + rb")"
    rb"|(?P<slf>(?:VERSION|V)=1\.\d|(?:UTTERANCE|SUBLAT|lmscale)=|(?:N|NODES|L|LINKS)=\d+\s+[NL]\w*="
    rb"|[IJ]=\d)"
    rb"|(?P<sphinx>Frames \d+\s)"
    rb"|(?P<julius>(?:STAT|Stat): |### read |sentence1:|pass1_best:|--- begin wordgraph"
    rb"|<search failed>|<input rejected)"
    rb"|(?P<julius_module><(?:STARTPROC|INPUT STATUS|RECOGOUT|RECOGFAIL|STARTRECOG|REJECTED)\b))"
)
# Keys, each of an empty lattice but the last, and then an arc or a final state.
_KALDI = re.compile(
    rb"\s*+(?:\S[^\n]*+\n\s*\n)*?\S[^\n]*+\n[ \t]*\d+"
    rb"(?:[ \t]+\d+[ \t]+\S+(?:[ \t]+[^\s,]+)?(?:[ \t]+[-+.\w]+,\S+)?|[ \t]+[-+.\w]+,\S+)[ \t]*\n"
)
_KALDI_BINARY = re.compile(rb"\S+ (\0B)?\xd6\xfd\xb2\x7e")


def check_format(name: str | None) -> None:
    """Refuse a format's name that we do not know."""
    if name is not None and name not in FORMATS:
        raise RescoreError(f"unknown lattice format {name!r}: choose from {', '.join(FORMATS)}")


def detect(head: bytes) -> str | None:
    """The format of the file that starts with these lines, if they show it."""
    if sign := _SIGNS.search(b"\n" + head):
        return str(sign.lastgroup).replace("_", "-")
    return "kaldi" if _KALDI.match(head[: 1 << 16]) else None


def is_binary_kaldi(head: bytes) -> bool:
    """Whether this starts a binary archive of OpenFst graphs."""
    return bool(_KALDI_BINARY.match(head))
