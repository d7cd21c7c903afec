"""Reading boundaries from files and folders of any kind that we know, told apart by content."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from prosody.full_context import Phrasing
from rescore.errors import InputError
from rescore.formats.prosody.hts import Labels, looks_like_hts, parse_hts
from rescore.formats.prosody.tables import parse_json, parse_table
from rescore.formats.prosody.textgrid import BINARY_MAGIC, looks_like_textgrid, parse_textgrid
from rescore.io.names import id_of, suffix_of
from rescore.io.reading import PathLike, joined, open_binary, read_chunks, read_text
from rescore.tokens import nfc

Value = TypeVar("Value")


def _files(paths: Iterable[PathLike]) -> Iterator[Path]:
    for path in map(Path, paths):
        if not os.path.isdir(path):
            yield path
            continue
        found = [
            file
            for file in sorted(path.rglob("[!.]*"))
            if suffix_of(file) in (".lab", ".textgrid") and file.is_file()
        ]
        if not found:
            raise InputError(path, "holds no .lab or .TextGrid files")
        yield from found


def _by_id(found: Iterable[tuple[Path, str, Value]]) -> dict[str, Value]:
    values: dict[str, Value] = {}
    sources: dict[str, Path] = {}
    for path, id, value in found:
        if (id := nfc(id)) in values:
            raise InputError(path, f"{id} is also labelled in {sources[id]}")
        values[id], sources[id] = value, path
    return values


def _is_binary_textgrid(path: Path) -> bool:
    if not path.is_file():  # a pipe cannot be read twice
        return False
    with open_binary(path) as file:
        return file.read(len(BINARY_MAGIC)) == BINARY_MAGIC


def _read(path: Path, tier: str | None, encoding: str | None) -> dict[str, Phrasing]:
    id = id_of(path)
    if _is_binary_textgrid(path):
        return {id: parse_textgrid(path, joined(read_chunks(path), path), tier)}
    text = nfc(read_text(path, encoding))
    if "\0" in text:
        raise InputError(path, "is neither text nor a binary TextGrid")
    if looks_like_textgrid(text):
        return {id: parse_textgrid(path, text, tier)}
    if looks_like_hts(text) or suffix_of(path) == ".lab":
        return {id: parse_hts(path, text).phrasing(path)}
    found = (parse_json if text.lstrip().startswith("{") else parse_table)(path, text)
    if not found:
        raise InputError(path, "holds no utterance")
    return found


def read_phrasings(
    paths: Iterable[PathLike], *, tier: str | None = None, encoding: str | None = None
) -> dict[str, Phrasing]:
    """Each utterance's boundaries, by id. A label file or a TextGrid has the id of its name.

    Args:
        tier: The TextGrid tier to read, if its name does not say that it holds phrases.
    """
    return _by_id(
        (path, id, phrasing)
        for path in _files(paths)
        for id, phrasing in _read(path, tier, encoding).items()
    )


def read_full_context(paths: Iterable[PathLike], encoding: str | None = None) -> dict[str, Labels]:
    """Each utterance's phones, by id, from HTS label files."""
    return _by_id(
        (path, id_of(path), parse_hts(path, read_text(path, encoding))) for path in _files(paths)
    )
