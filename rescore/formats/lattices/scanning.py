"""From paths to entries: walking folders, detecting formats and splitting archives."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby

from rescore.errors import InputError
from rescore.formats.lattices import detection, folders
from rescore.formats.lattices.entry import Origin, failed, id_of
from rescore.formats.lattices.slf.reader import parse_slf
from rescore.formats.lattices.slf.syntax import split_archive, unescape
from rescore.io import encodings
from rescore.io.reading import PathLike, RawText, joined
from rescore.lattice import Lattice
from rescore.source import Source

log = logging.getLogger(__name__)

_HEAD = 1 << 16  # a format must show itself within this many bytes
_SINGLE = ("slf", *detection.SLF_DIALECTS, "sphinx")
_UTTERANCE = re.compile(rb"""(?:^|\s)U(?:TTERANCE)?=("[^"\n]*"|\S+)""")


class _Unrecognised(InputError):
    """A file that is in no format of ours."""


def _parse_single(origin: Origin, format: str, data: bytes) -> Lattice:
    if format == "sphinx":
        from rescore.formats.lattices.sphinx import parse_sphinx

        return parse_sphinx(origin, data)
    return parse_slf(origin, data, format if format in detection.SLF_DIALECTS else None)


def _load_single(origin: Origin, format: str) -> Lattice:
    text = RawText(origin.path, origin.encoding)
    return _parse_single(origin._replace(encoding=text.encoding), format, joined(text, origin.path))


def _scan_archive(origin: Origin, blocks: Iterable[bytes], format: str) -> Iterator[Source]:
    """SLF lattices that follow one another, named by their UTTERANCE fields or else numbered."""
    line, count = origin.line, 0
    for between, parts in groupby(split_archive(blocks), key=lambda part: part is None):
        if between:
            continue
        data, count = joined(filter(None, parts), origin.path), count + 1
        here = origin._replace(id=origin.id if count == 1 else f"{origin.id}-{count:04}", line=line)
        line += data.count(b"\n")
        try:
            if named := _UTTERANCE.search(data, 0, _HEAD):
                name = here.decode(unescape(here.utf8(named[1])))
                here = here._replace(id=name if b"# rescore-slf" in data[:4096] else id_of(name))
            yield here.entry(_parse_single, format, data)
        except InputError as error:
            yield failed(here.id, error)


def _scan_blocks(origin: Origin, blocks: Iterable[bytes], format: str) -> Iterator[Source]:
    # Each reader is imported when it is needed, as a run's start-up is kept short.
    if format == "julius":
        from rescore.formats.lattices.julius.log import scan_julius

        return scan_julius(origin, blocks)
    if format == "julius-module":
        from rescore.formats.lattices.julius.module import scan_module

        return scan_module(origin, blocks)
    if format == "kaldi":
        from rescore.formats.lattices.kaldi.text import scan_kaldi

        return scan_kaldi(origin, blocks)
    if format == "sphinx":
        return iter([origin.entry(_parse_single, format, joined(blocks, origin.path))])
    return _scan_archive(origin, blocks, format)


def _detect(path: str, blocks: Iterator[bytes]) -> tuple[str, bytes]:
    """The format, and the text that was read to tell it."""
    head = b""
    for block in blocks:
        head += block
        if detection.is_binary_kaldi(head[:4096]):
            cure = "convert it with lattice-copy ark:IN ark,t:OUT"
            raise InputError(path, f"this is a binary Kaldi archive: {cure}")
        if format := detection.detect(head[:_HEAD]):
            return format, head
        if len(head) >= _HEAD:
            break
    if not head.strip():
        raise _Unrecognised(path, "the file is empty")
    known = "SLF, a Julius log, a Kaldi text archive or a Sphinx lattice"
    raise _Unrecognised(path, f"this does not look like {known}; name its format with --format")


def _scan_file(origin: Origin, format: str | None) -> Iterator[Source]:
    """Raises InputError for a file that cannot be read to its end, or that holds nothing."""
    regular = origin.path != "-" and os.path.isfile(origin.path)
    if regular and format in _SINGLE:
        yield origin.entry(_load_single, format)
        return
    text = RawText(origin.path, origin.encoding, first=2048 if regular else _HEAD)
    try:
        blocks, head = iter(text), b""
        if format is None:
            format, head = _detect(origin.path, blocks)
        if regular and format in _SINGLE:
            yield origin.entry(_load_single, format)
            return
        entry = None
        origin = origin._replace(encoding=text.encoding)
        for entry in _scan_blocks(origin, chain([head], blocks), format):
            yield entry
        if entry is None:
            raise InputError(origin.path, f"no result was found in this {format} file")
    finally:
        text.close()


def _scan_folder(folder: Origin, format: str | None) -> Iterator[Source]:
    passed_over, first, found = 0, "", False
    for path in folders.walk(folder.path):
        if isinstance(path, InputError):
            yield failed(id_of(path.path), path)
            continue
        try:
            for entry in _scan_file(folder._replace(id=id_of(path), path=path), format):
                found = True
                yield entry
        except InputError as error:
            if isinstance(error, _Unrecognised) and not folders.named_as_lattice(path):
                passed_over, first = passed_over + 1, first or path
            else:
                found = True
                yield failed(id_of(path), InputError(error.path, error.cause, error.line))
    if passed_over:
        others = f" and {passed_over - 1} more" if passed_over > 1 else ""
        log.warning("passed over %s%s: not in a lattice format", first, others)
    if not found:
        raise InputError(folder.path, "there is no lattice in this folder")


def _scan_path(origin: Origin, format: str | None) -> Iterator[Source]:
    if origin.path != "-" and os.path.isdir(origin.path):
        yield from _scan_folder(origin, format)
        return
    try:
        yield from _scan_file(origin, format)
    except InputError as error:
        yield failed(origin.id, InputError(error.path, error.cause, error.line))


def _origin(
    id: str, path: str, format: str | None, encoding: str | None, words: PathLike | None
) -> Origin:
    detection.check_format(format)
    if words is not None and not os.path.isfile(words):
        raise InputError(words, "there is no such file")
    codec = encodings.codec_name(encoding) if encoding else None
    return Origin(id, path, 1, codec, None if words is None else os.fspath(words))


def scan(
    paths: PathLike | Iterable[PathLike],
    *,
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
) -> Iterator[Source]:
    """Find the utterances in files, folders or `-`, in order, without parsing their lattices.

    An utterance or a file that cannot be read gives an entry whose `load` raises the error.

    Args:
        paths: Folders are searched at any depth, in natural order.
        format: One of `FORMATS`. By default each file's is detected.
        encoding: By default UTF-8, EUC-JP and Shift_JIS are told apart.
        words: Kaldi's `words.txt`, or a Julius dictionary for its in-class probabilities.

    Raises:
        RescoreError: At once for a bad option or a path that does not exist, and on reaching a
            folder that holds no lattice.
    """
    names = [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    options = _origin("", "", format, encoding, words)
    for name in names:
        if name != "-" and not os.path.exists(name):
            raise InputError(name, "there is no such file or folder")
    origins = (options._replace(id=id_of(name), path=name) for name in names)
    return chain.from_iterable(_scan_path(origin, format) for origin in origins)


def read_lattices(
    paths: PathLike | Iterable[PathLike],
    *,
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
) -> Iterator[Lattice]:
    """The lattices that `scan` finds, one at a time. The first bad one raises InputError."""
    return (entry.load() for entry in scan(paths, format=format, encoding=encoding, words=words))


def parse_lattice(
    text: str | bytes,
    format: str | None = None,
    id: str = "utterance",
    *,
    encoding: str | None = None,
    words: PathLike | None = None,
) -> Lattice:
    """The one lattice in a decoder's output. Errors name `id` in place of a file.

    Raises:
        InputError: If the text is not valid, or holds no result or more than one.
    """
    if isinstance(text, str):
        text, encoding = text.encode(errors="surrogateescape"), "utf-8"
    origin = _origin(id, id, format, encoding, words)
    data = text.removeprefix(b"\xef\xbb\xbf")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    format = format or _detect(id, iter([data]))[0]
    if format in _SINGLE:
        return _parse_single(origin, format, data)
    entries = list(_scan_blocks(origin, [data], format))
    if len(entries) != 1:
        raise InputError(id, f"expected the result of one utterance, but found {len(entries)}")
    return replace(entries[0].load(), id=id)
