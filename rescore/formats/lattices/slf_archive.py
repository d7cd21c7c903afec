"""SLF lattices that follow one another, in a file or on a pipe."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin, failed
from rescore.formats.lattices.slf.header import OUR_LINE, stated_id, stated_segment
from rescore.formats.lattices.slf.reader import parse_slf
from rescore.formats.lattices.slf.syntax import split_archive
from rescore.io.names import id_of
from rescore.io.reading import joined
from rescore.source import Source


def scan_slf(
    origin: Origin, blocks: Iterable[bytes], dialect: str | None = None
) -> Iterator[Source]:
    """A source for each lattice, named by its UTTERANCE field or else numbered."""
    line, count = origin.line, 0
    for between, parts in groupby(split_archive(blocks), key=lambda part: part is None):
        if between:
            continue
        data, count = joined(filter(None, parts), origin.path), count + 1
        here = origin._replace(id=origin.id if count == 1 else f"{origin.id}-{count:04}", line=line)
        line += data.count(b"\n")
        try:
            if name := stated_id(here, data):  # other programs put the input file's path there
                here = here._replace(id=name if OUR_LINE.search(data, 0, 4096) else id_of(name))
            yield replace(here.entry(parse_slf, data, dialect), segment=stated_segment(here, data))
        except InputError as error:
            yield failed(here.id, error)
