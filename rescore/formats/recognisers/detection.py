"""Telling hypotheses that have no mark of their own, in a file or a folder."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin
from rescore.formats.recognisers import tables, toolkits, transcripts
from rescore.io import encodings
from rescore.io.names import suffix_of

_SAMPLE_LINES = 200
_OTHER_FILES = re.compile(
    r"(?:^|[/\\])(?:(?:\w+_)?config|vocab|tokenizer|special_tokens_map|added_tokens|words|tokens"
    r"|phones|merges|README|LICEN[SC]E)\.\w+\Z|\.words\.txt\Z"
)


def guess(origin: Origin, head: bytes) -> str | None:
    """The format of a text that no sniffer knows, if it holds hypotheses.

    Raises:
        InputError: If it is plainly of some other kind, such as a language model.
    """
    encoding = origin.encoding or ("utf-8" if head.isascii() else encodings.guess(head))
    lines = head.decode(encoding, "replace").split("\n")[:_SAMPLE_LINES]
    if toolkits.is_espnet(origin.path):
        return "espnet"
    if tables.is_table(lines):
        return "nbest"
    if toolkits.is_kaldi(origin.path) or toolkits.has_ranked_keys(lines):
        return "kaldi-nbest"
    try:
        name = transcripts.layout(origin, lines)
    except InputError as error:
        raise InputError(error.path, error.cause.removeprefix("no transcripts here: ")) from None
    return name if name in (None, "ctm", "subtitles") else "transcript"


def _is_named(suffixes: tuple[str, ...], path: str) -> bool:
    return suffix_of(path) in suffixes and not _OTHER_FILES.search(path)


def folder_choices() -> Iterator[tuple[str, Callable[[str], bool]]]:
    """Formats, each with the test of its files. Whisper writes five for a recording: the richest
    comes first."""
    yield "espnet", toolkits.is_espnet
    yield "kaldi-nbest", toolkits.is_kaldi
    for name, suffixes in (
        ("json", (".json", ".jsonl")),
        ("ctm", (".ctm",)),
        ("subtitles", (".srt",)),
        ("subtitles", (".vtt",)),
        ("nbest", (".tsv", ".csv", ".nbest")),
        ("transcript", (".txt",)),
        ("rescore-nbest", (".json",)),
        *((name, (".txt",)) for name in ("text", "lines", "whole")),
    ):
        yield name, partial(_is_named, suffixes)
