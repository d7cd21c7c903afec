"""From paths to sources: following folders and lists, and placing each utterance."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rescore.errors import InputError, RescoreError
from rescore.formats.lattices import folders, places, registry
from rescore.formats.lattices.detection import (
    Holding,
    Unrecognised,
    detect_text,
    holding,
    identified,
    is_lattice,
    is_regular,
)
from rescore.formats.lattices.entry import Origin, failed
from rescore.formats.lattices.places import Places, Tables
from rescore.formats.lattices.registry import HEAD, TABLE, Format
from rescore.formats.lattices.slf.header import OUR_LINE, stated_id, stated_segment
from rescore.formats.safeguards import file_name
from rescore.io import encodings
from rescore.io.names import id_of, suffix_of
from rescore.io.reading import PathLike, RawText, joined
from rescore.lattice import Lattice
from rescore.source import Source

log = logging.getLogger(__name__)

Paths = PathLike | Iterable[PathLike]


class _Open:
    """A file that a scan still has open. A load that comes before the scan moves on reads it from
    there, as opening and unpacking it again costs a twentieth of a run."""

    def __init__(self, *text: tuple[str | None, Iterator[bytes]]) -> None:
        self.text = list(text)  # its encoding and its blocks, until they are taken

    def __reduce__(self) -> tuple[type[_Open], tuple[()]]:
        return _Open, ()


def _load_single(origin: Origin, format: str, opened: _Open | None = None) -> Lattice:
    if opened and opened.text:
        encoding, blocks = opened.text.pop()
    else:
        text = RawText(origin.path, origin.encoding)
        encoding, blocks = text.encoding, iter(text)
    return TABLE[format].parse(origin._replace(encoding=encoding), joined(blocks, origin.path))


def _single(origin: Origin, format: Format, head: bytes, opened: _Open) -> Source:
    """A file of one lattice. Ours may state its segment, and an id that no file can be named."""
    if not OUR_LINE.search(head):
        return origin.entry(_load_single, format.name, opened)
    _, blocks = opened.text.pop()
    name = os.path.basename(origin.path)
    if "_" in name or not name.startswith(f"{origin.id}.slf"):
        lines = b""
        with suppress(InputError):  # loading will report it
            while b"\nN=" not in lines and len(lines) < 64 * HEAD and (block := next(blocks, b"")):
                lines += block
        if (id := stated_id(origin, lines)) and name.startswith(file_name(id, "slf")):
            origin = origin._replace(id=id if id != id_of(name) else origin.id)
    return replace(origin.entry(_load_single, format.name), segment=stated_segment(origin, head))


def _in_recipe(origin: Origin) -> Origin:
    """With the word table and the frame shift of a Kaldi archive, unless they were given."""
    from rescore.formats.lattices.kaldi import recipe

    if not is_regular(origin.path):
        return origin._replace(frame_shift=origin.frame_shift or recipe.FRAME_SHIFT)
    return origin._replace(
        words=origin.words or recipe.word_table(origin.path),
        frame_shift=origin.frame_shift or recipe.frame_shift(origin.path),
    )


def _options(
    encoding: str | None,
    words: PathLike | None,
    frame_shift: float | None,
    labels: PathLike | None = None,
) -> Origin:
    if words is not None and not os.path.isfile(words):
        raise InputError(words, "there is no such file")
    if frame_shift is not None and not 0 < frame_shift <= 1:
        raise RescoreError(f"the frame shift is in seconds, such as 0.03, not {frame_shift:g}")
    codec = encodings.codec_name(encoding) if encoding else None
    if labels is not None:
        from rescore.formats.recognisers.label_files import given_labels

        labels = given_labels(os.fspath(labels))
    return Origin(
        "", "", 1, codec, None if words is None else os.fspath(words), frame_shift, labels
    )


def _names(paths: Paths) -> list[str]:
    return [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


class _Scanner:
    """Lists the sources anew at each call, and notices what has shrunk since an earlier one."""

    def __init__(
        self, paths: list[str], options: Origin, format: Format | None, data: str | None
    ) -> None:
        self._paths, self._options, self._format, self._data = paths, options, format, data
        self._sizes = {path: os.path.getsize(path) for path in paths if is_regular(path)}
        self._folders = {p: holding(p, format) for p in paths if p != "-" and os.path.isdir(p)}
        self._ids: dict[str, str] | None = None
        self._places: tuple[object, Places] = None, Places(Tables())

    @cached_property
    def _beside_lattices(self) -> bool:
        """A transcript among lattices is their reference, which a wildcard or a slip brought in."""
        return any(not held.format for held in self._folders.values()) or any(
            is_lattice(path, os.curdir) for path in filter(is_regular, self._paths)
        )

    def __call__(self) -> Iterator[Source]:
        if self._ids is None:
            wanted = {path: held.wanted for path, held in self._folders.items()}
            self._ids = folders.longer_ids(self._paths, wanted)
        for path in self._paths:
            if path in self._folders:
                yield from self._folder(path, self._folders[path])
            else:
                yield from self._guarded(self._origin(path), self._format, "")

    def _origin(self, path: str) -> Origin:
        return self._options._replace(id=(self._ids or {}).get(path) or id_of(path), path=path)

    def _placed(self, source: Source, origin: Origin, kaldi: bool, top: str) -> Source:
        """Tables are kept for as long as the files that follow have the same ones."""
        key = origin.path if kaldi else os.path.dirname(origin.path), top, origin.path == "-"
        last, kept = self._places  # read once, as another pass may be counting in a thread
        if key != last:
            if self._data or not is_regular(origin.path):
                tables = places.data_tables(self._data) if self._data else Tables()
            else:
                tables = (places.archive_tables if kaldi else places.tables_above)(key[0], top)
            try:
                kept = kept if kept.tables == tables else Places(tables)
            except InputError as error:  # it concerns every utterance, so it ends the run
                raise RescoreError(str(error)) from None
            self._places = key, kept
        return kept.of(source)

    def _shrunk(self, path: str, size: int, unit: str) -> Iterator[Source]:
        if size < (before := self._sizes.setdefault(path, size)):
            cause = f"it shrank from {before} to {size} {unit} during the run: utterances are lost"
            yield failed(id_of(path.rstrip("/")), InputError(path, cause))

    def _file(self, origin: Origin, forced: Format | None, top: str | None) -> Iterator[Source]:
        """`top` is the folder that was named, "" for a named file, and None for a listed one.

        Raises InputError for a file that cannot be read to its end, or that holds nothing.
        """
        path, regular = origin.path, is_regular(origin.path)
        with identified(origin, forced, top) as (format, text, blocks):
            if format.kind == "transcript" and not forced and self._beside_lattices:
                cause = "this looks like a transcript, and other inputs are lattices"
                raise InputError(path, f"{cause}: to rescore it too, give it in a run of its own")
            if format.kind != "posteriors" and not (format.kaldi or format.name == "json"):
                origin = origin._replace(frame_shift=None)
            if text and regular and format.parser:
                opened = _Open((text.encoding, blocks))
                try:
                    source = _single(origin, format, text.head, opened)
                    yield self._placed(source, origin, False, top or "")
                finally:
                    opened.text.clear()
                return
            if regular:
                self._sizes.setdefault(path, os.path.getsize(path))
            if text and not format.binary:
                origin = origin._replace(encoding=text.encoding)
            if format.reader:
                origin = _in_recipe(origin) if format.kaldi else origin
                found = format.scan(origin, None if regular and format.reopens else blocks)
                sources: Iterator[Source] = (
                    self._placed(each, origin, format.kaldi, top or "") for each in found
                )
            elif top == "":
                sources = self._list(origin, blocks, None if forced is format else forced)
            else:
                raise Unrecognised(path, "a list is read only if it is named itself")
            empty = True
            for source in sources:
                empty = False
                yield source
        if is_regular(path):
            yield from self._shrunk(path, os.path.getsize(path), "bytes")
        if empty:
            raise InputError(path, f"no result was found in this {format.name} file")

    def _guarded(self, origin: Origin, forced: Format | None, top: str | None) -> Iterator[Source]:
        try:
            yield from self._file(origin, forced, top)
        except InputError as error:
            if (
                top
                and isinstance(error, Unrecognised)
                and not folders.named_as_lattice(origin.path)
            ):
                raise
            yield failed(origin.id, InputError(error.path, error.cause, error.line))

    def _list(
        self, listing: Origin, blocks: Iterable[bytes], forced: Format | None
    ) -> Iterator[Source]:
        from rescore.formats.lattices.kaldi.arcs import warn_of_numbers
        from rescore.formats.lattices.lists import load_at, read_list

        archive = self._options
        for path, id, offset, error in read_list(listing, blocks):
            origin = self._options._replace(id=id or id_of(path), path=path)
            if error:
                yield failed(origin.id, error)
            elif offset is not None:
                if archive.path != path and not (archive := _in_recipe(origin)).words:
                    warn_of_numbers(archive)
                source = archive._replace(id=origin.id).entry(load_at, offset)
                yield self._placed(source, origin, True, "")
            else:
                yield from self._guarded(origin, forced, None)

    def _folder(self, folder: str, held: Holding) -> Iterator[Source]:
        passed_over, first, files = 0, "", 0
        for path in folders.walk(folder, held.wanted):
            if isinstance(path, InputError):
                yield failed(id_of(path.path), path)
                continue
            try:
                yield from self._guarded(
                    self._origin(path)._replace(top=folder), held.format, folder
                )
                files += 1
            except Unrecognised:
                passed_over, first = passed_over + 1, first or path
        if passed_over:
            others = f" and {passed_over - 1} more" if passed_over > 1 else ""
            log.warning("passed over %s%s: not in a lattice format", first, others)
        yield from self._shrunk(folder, files, "files")
        if not self._sizes[folder]:
            raise InputError(folder, "there is no lattice in this folder")


def scanner(
    paths: Paths,
    *,
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
    frame_shift: float | None = None,
    data: PathLike | None = None,
    labels: PathLike | None = None,
) -> Callable[[], Iterator[Source]]:
    """A function that finds the utterances in files, folders, lists or `-`, in order, unparsed.

    An utterance or a file that cannot be read gives a source whose `load` raises the error. So
    does an archive or a folder that has shrunk since it was first seen.

    Args:
        paths: Folders are searched at any depth, in natural order.
        format: One of `FORMATS`. By default each file's is detected, as its `encoding` is.
        words: Kaldi's `words.txt`, or a Julius dictionary for its in-class probabilities.
        frame_shift: The seconds that a frame of a Kaldi lattice or of CTC posteriors lasts.
        data: A Kaldi data folder, or the manifest of NeMo's N-best table.
        labels: The columns of CTC posteriors: a file such as `vocab.json`, or a model's folder or
            name. These four are otherwise looked for around each file.

    Raises:
        RescoreError: At once for a bad option or a path that does not exist, and on reaching a
            bad table or a folder that holds no lattice.
    """
    names, options = _names(paths), _options(encoding, words, frame_shift, labels)
    forced = None if format is None else registry.format_named(format)
    for name in names:
        if name != "-" and not os.path.exists(name):
            raise InputError(name, "there is no such file or folder")
    folder = None if data is None else os.fspath(data)
    if folder is not None and suffix_of(folder) in (".json", ".jsonl") and os.path.isfile(folder):
        folder, options = None, options._replace(manifest=folder)
    if folder is not None and not any(places.data_tables(folder, complete=False)):
        raise InputError(folder, "this is no Kaldi data folder: it has no segments or utt2spk")
    return _Scanner(names, options, forced, folder)


def scan(paths: Paths, **options: Any) -> Iterator[Source]:
    """One pass of a `scanner`."""
    return scanner(paths, **options)()


def read_lattices(
    paths: Paths,
    *,
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
    frame_shift: float | None = None,
    data: PathLike | None = None,
    labels: PathLike | None = None,
) -> Iterator[Lattice]:
    """The lattices in files, folders, lists or `-`, one at a time, each with its segment.

    Args:
        format, encoding: Force what is otherwise detected.
        words, frame_shift, data: Kaldi's word table, seconds a frame, and data folder. By default
            they are found as a recipe lays them out.
        labels: The columns of CTC posteriors: a file, or a model's folder or name.

    Raises:
        InputError: At the first bad lattice.
    """
    sources = scan(
        paths,
        format=format,
        encoding=encoding,
        words=words,
        frame_shift=frame_shift,
        data=data,
        labels=labels,
    )
    return (source.load() for source in sources)


def _files_with(origin: Origin, forced: Format | None, top: str | None) -> Iterator[str | None]:
    """A regular file, unless a folder's scan passes it over, and those that are read with it."""
    from rescore.formats.lattices.kaldi import recipe
    from rescore.formats.lattices.lists import read_list

    path, named = origin.path, registry.format_by_name(origin.path)
    if not top or folders.named_as_lattice(path):
        yield path
    if named and named.parser and named.suffixes[0] == suffix_of(path):
        return
    with suppress(InputError), identified(origin, forced, top) as (format, _, blocks):
        if format.reader:
            yield from (path, *format.files_beside(origin))
        elif top == "":
            for listed in dict.fromkeys(each.path for each in read_list(origin, blocks)):
                inner = None if forced is format else forced
                yield from _files_with(origin._replace(path=listed), inner, None)
        if format.kaldi:
            yield from (recipe.word_table(path), recipe.frame_shift_file(path))
            yield from places.archive_tables(path, top or "")[:3]


def files_read(
    paths: Paths,
    *,
    format: str | None = None,
    words: PathLike | None = None,
    data: PathLike | None = None,
    labels: PathLike | None = None,
) -> Iterator[Path]:
    """The files that `scan` would read, some more than once. Pipes and bad input are left alone."""
    options, forced = Origin("", ""), TABLE.get(format or "")
    if labels and os.path.exists(labels):  # a model's name is not fetched for this
        with suppress(InputError):
            options = _options(None, None, None, labels)

    def found() -> Iterator[PathLike | None]:
        yield from (words, data if data and os.path.isfile(data) else None)
        yield from places.data_tables(os.fspath(data))[:3] if data else ()
        seen = None
        for name in _names(paths):
            top = name if os.path.isdir(name) else ""
            held = holding(top, forced) if top else Holding(forced)
            for path in filter(is_regular, folders.files_of([name], {top: held.wanted})):
                yield from _files_with(options._replace(path=path, top=top), held.format, top)
                if seen != (seen := os.path.dirname(path)):
                    yield from places.tables_above(seen, top)[:3]

    return map(Path, filter(None, found()))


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
    origin = _options(encoding, words, None)._replace(id=id, path=id)
    chosen = registry.detect(text, binary=True) or (
        registry.format_named(format) if format else None
    )
    if not (chosen and chosen.binary):
        text = text.removeprefix(b"\xef\xbb\xbf")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    chosen = chosen or detect_text(origin, iter([text]), None)[0]
    if chosen.parser:
        return chosen.parse(origin, text)
    sources = list(chosen.scan(origin, [text])) if chosen.reader else []
    if len(sources) != 1:
        raise InputError(id, f"expected the result of one utterance, but found {len(sources)}")
    return replace(sources[0].load(), id=id)
