"""The table of input formats. A new one needs a reader and a row here, and nothing else."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any, Literal

from rescore.errors import RescoreError
from rescore.formats.lattices.entry import Origin
from rescore.io.names import suffix_of
from rescore.io.reading import joined
from rescore.lattice import Lattice
from rescore.source import Source

ARCHIVE_MARK = "# rescore-slf-archive"
HEAD = 1 << 16  # a format must show itself within this many bytes

Sniffer = Callable[[bytes], int | None]
Kind = Literal["lattice", "posteriors", "sentences", "transcript"]


@cache
def _function(name: str) -> Any:
    module, _, function = name.partition(":")
    return getattr(import_module(f"rescore.formats.{module}"), function)


@dataclass(frozen=True)
class Format:
    """One input format. Functions are named, not imported, to keep a run's start-up short.

    Attributes:
        name: Its value for `--format`.
        suffixes: A file so named is taken for this format if its content shows no other, and is
            never passed over in a folder.
        sniff: Given a file's first bytes, where its first sign of this format is, or None. The
            earliest sign decides.
        reader: `module:function` below `rescore.formats`, which takes an `Origin` and the file's
            blocks and yields a `Source` for each utterance. None for a list of other files.
        parser: For a format whose regular files hold one utterance: the function from an `Origin`
            and the whole text to its lattice. Such a file is not read until it is loaded.
        options: Keyword arguments for both.
        binary: The sniffer and the reader get the bytes as they are. Otherwise they get whole
            lines that end in LF, in an encoding that keeps ASCII.
        kaldi: Its word table and data folder are looked for as in a Kaldi recipe.
        kind: What it holds. Only one kind is read from a folder.
        reopens: The reader opens a regular file itself, and is then given None for its blocks.
        beside: The function from an `Origin` to the other files that the reader reads.
    """

    name: str
    suffixes: tuple[str, ...] = ()
    sniff: Sniffer | None = None
    reader: str | None = None
    parser: str | None = None
    options: tuple[tuple[str, str], ...] = ()
    binary: bool = False
    kaldi: bool = False
    kind: Kind = "lattice"
    reopens: bool = False
    beside: str | None = None

    def files_beside(self, origin: Origin) -> list[str]:
        """The other files that a regular file is read with."""
        return list(_function(self.beside)(origin)) if self.beside else []

    def scan(self, origin: Origin, blocks: Iterable[bytes] | None) -> Iterator[Source]:
        """The utterances in a file's blocks."""
        sources: Iterator[Source] = _function(self.reader)(origin, blocks, **dict(self.options))
        return sources

    def parse(self, origin: Origin, data: bytes) -> Lattice:
        """The lattice in the text of one file."""
        lattice: Lattice = _function(self.parser)(origin, data, **dict(self.options))
        return lattice


def _line_position(pattern: bytes, head: bytes) -> int | None:
    found = re.search(rb"\n[ \t]*(?:" + pattern + rb")", b"\n" + head)
    return None if found is None else found.start()


def _start_position(pattern: bytes, head: bytes) -> int | None:
    found = re.match(pattern, head)
    return None if found is None else found.end()


def line_starting(pattern: bytes) -> Sniffer:
    """A sniffer for a regular expression at the start of any line."""
    return partial(_line_position, pattern)


def file_starting(pattern: bytes) -> Sniffer:
    """A sniffer for one at the start of the file. The sign counts from where it is complete."""
    return partial(_start_position, pattern)


_SLF = (
    rb"(?:VERSION|V)=1\.\d|(?:UTTERANCE|SUBLAT|lmscale)=|(?:N|NODES|L|LINKS)=\d+\s+[NL]\w*="
    rb"|[IJ]=\d|# rescore-slf \d"
)
_JULIUS = (
    rb"(?:STAT|Stat): |### read |sentence1:|pass1_best:|--- begin wordgraph|<search failed>"
    rb"|<input rejected"
)
_MODULE = rb"<(?:STARTPROC|INPUT STATUS|RECOGOUT|RECOGFAIL|STARTRECOG|REJECTED)\b"
# Keys, each of a lattice without arcs but the last, and then an arc or a final state.
_KALDI = (
    rb"\s*+(?:\S[^\n]*+\n(?:\d+[ \t]*\n)?\s*\n)*?\S[^\n]*+\n[ \t]*\d+"
    rb"(?:[ \t]+\d+[ \t]+\S+(?:[ \t]+[^\s,]+)?(?:[ \t]+[-+.\w]+,\S+)?|[ \t]+[-+.\w]+,\S+)[ \t]*\n"
)
_KALDI_BINARY = rb"(?:\S+ )?(?:\0B)?\xd6\xfd\xb2\x7e"
_LIST = (
    rb"(?im)\s*+[^#\n][^\n]{0,4000}"
    rb"(?:(?:\.ark|lat[.\w]*):\d+|(?:\.(?:slf|lat|htk|ark|out|np[yz]|safetensors)|lat\.\d+)"
    rb"(?:\.\w{2,3})?\"?)[ \t]*$"
)
_ARRAYS = rb"(?s)\x93NUMPY|.{4}\0\0\0\0\{"
_JSON = rb'\s*+(?:\[\s*+)*?(?:\{\s*+"(?!format"\s*:\s*"rescore-nbest)[^"\n]*+"\s*+:|\[\s*+")'
_SHERPA = rb'\{ ?"(?:lang|text)": "[^\n]*"timestamps": ?\['
# Whisper's heading, or our own N-best list. With numbers for ids, either could pass for Kaldi's.
_NBEST = rb"\s*+(?:start[\t,]end[\t,](?:speaker[\t,])?text\n|[^\t\n]+\t1\t-?\d+\.\d+\t)"


def _sentences(
    name: str,
    suffixes: tuple[str, ...],
    sniff: Sniffer | None,
    reader: str,
    beside: str | None = None,
) -> Format:
    others = beside and f"recognisers.{beside}"
    return Format(name, suffixes, sniff, f"recognisers.{reader}", kind="sentences", beside=others)


_transcript = partial(Format, reader="recognisers.transcripts:scan_transcripts", kind="transcript")
_slf = partial(Format, reader="lattices.slf_archive:scan_slf")
_one_slf = partial(_slf, parser="lattices.slf.reader:parse_slf")
TABLE = {
    format.name: format
    for format in (
        _one_slf("slf", (".slf", ".lat", ".htk"), line_starting(_SLF)),
        *(
            _one_slf(dialect, options=(("dialect", dialect),))
            for dialect in ("htk", "pocketsphinx", "sphinx3", "sphinx4")
        ),
        _slf("slf-archive", sniff=line_starting(ARCHIVE_MARK.encode())),
        Format(
            "sphinx",
            sniff=line_starting(rb"Frames \d+\s"),
            reader="lattices.registry:scan_sphinx",
            parser="lattices.sphinx:parse_sphinx",
        ),
        Format(
            "kaldi", (".ark",), file_starting(_KALDI), "lattices.kaldi.text:scan_kaldi", kaldi=True
        ),
        Format(
            "kaldi-binary",
            sniff=file_starting(_KALDI_BINARY),
            reader="lattices.kaldi.binary:scan_binary",
            binary=True,
            kaldi=True,
        ),
        Format("julius", (), line_starting(_JULIUS), "lattices.julius.log:scan_julius"),
        Format("julius-module", (), line_starting(_MODULE), "lattices.julius.module:scan_module"),
        Format(
            "posteriors",
            (".npy", ".npz", ".safetensors"),
            file_starting(_ARRAYS),
            "recognisers.posteriors:scan_posteriors",
            binary=True,
            kind="posteriors",
            reopens=True,
            beside="recognisers.posteriors:files_beside",
        ),
        Format(
            "rescore-nbest",
            sniff=file_starting(rb'\s*\{\s*"format"\s*:\s*"rescore-nbest"'),
            reader="recognisers.hypotheses:scan_nbest",
            parser="recognisers.hypotheses:parse_nbest",
            kind="sentences",
        ),
        _sentences("json", (".json", ".jsonl"), file_starting(_JSON), "json_files:scan_json"),
        _sentences("sherpa-onnx", (), line_starting(_SHERPA), "json_files:scan_log"),
        _sentences("nbest", (), file_starting(_NBEST), "tables:scan_table"),
        _sentences("kaldi-nbest", (), None, "toolkits:scan_kaldi", "toolkits:kaldi_files"),
        _sentences("espnet", (), None, "toolkits:scan_espnet", "toolkits:espnet_files"),
        _transcript("ctm", (".ctm",), reader="recognisers.transcripts:scan_ctm"),
        _transcript("subtitles", (".srt", ".vtt"), reader="recognisers.transcripts:scan_subtitles"),
        _transcript("transcript"),
        *(_transcript(name, options=(("name", name),)) for name in ("text", "lines", "whole")),
        Format("list", (".scp", ".list", ".lst"), file_starting(_LIST)),
    )
}
FORMATS = tuple(TABLE)


def scan_sphinx(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """The one lattice that Sphinx wrote to a pipe."""
    yield origin.entry(TABLE["sphinx"].parse, joined(blocks, origin.path))


def format_named(name: str) -> Format:
    """The row of a value of `--format`."""
    if name not in TABLE:
        raise RescoreError(f"unknown lattice format {name!r}: choose from {', '.join(TABLE)}")
    return TABLE[name]


def format_by_name(path: str) -> Format | None:
    """The format that a file's name promises."""
    suffix = suffix_of(path)
    if suffix[1:].isdigit() and re.search(r"(^|[/\\])lat\.\d+(\.\w+)?\Z", path):
        return TABLE["kaldi"]
    return next((format for format in TABLE.values() if suffix in format.suffixes), None)


def detect(head: bytes, binary: bool = False) -> Format | None:
    """The text or binary format of the file that starts with `head`, if that shows it."""
    found, head = None, head[:HEAD]
    for format in TABLE.values():
        # A list has no mark of its own, and any format's comment may end in a file's name.
        if format.sniff and format.binary == binary and (format.reader or not found):
            position = format.sniff(head)
            if position == 0:
                return format
            if position is not None:
                found, head = format, head[:position]  # only an earlier sign can still win
    return found
