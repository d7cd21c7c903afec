"""Finding the files of a folder that may be lattices."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

from rescore.errors import InputError

# What recipes and decoders keep beside their lattices.
_COMPANIONS = re.compile(
    r"\..*|.*~|(segments|utt2spk|spk2utt|text|hyp|num_jobs|Thumbs\.db|desktop\.ini|(.*\.)?words\.txt)"
    r"|.*\.(wav|flac|mp3|ogg|opus|sph|raw|mfc|plp|scp|lab|rec|mlf|trn|ctm|stm|jsonl?|ya?ml|md|jconf)",
    re.IGNORECASE | re.DOTALL,
)
_NUMBER = re.compile(r"0*([0-9]+)")
_LATTICE_NAME = re.compile(r"(\.(slf|lat|htk)|(^|[/\\])lat\.\d+)(\.(gz|bz2|xz))?$", re.IGNORECASE)


def named_as_lattice(path: str) -> bool:
    """Whether a file's name says that it is a lattice, so that it must not be passed over."""
    return bool(_LATTICE_NAME.search(path))


def _natural(name: str) -> str:
    """A key under which numbers sort by their value. As one string, it is small."""
    return _NUMBER.sub(lambda digits: f"\1{chr(len(digits[1]))}{digits[1]}", name) + "\0"


def walk(folder: str, above: frozenset[str] = frozenset()) -> Iterator[str | InputError]:
    """The files at any depth, `2` before `10`. A folder that cannot be listed gives its error."""
    real = os.path.realpath(folder)
    if real in above:  # a link that leads back up
        return
    try:
        with os.scandir(folder) as entries:
            names = (entry.name for entry in entries if not _COMPANIONS.fullmatch(entry.name))
            keys = sorted(_natural(name) + name for name in names)
    except OSError as error:
        yield InputError(folder, error.strerror or str(error))
        return
    keys.reverse()
    while keys:  # so that a large folder's names are let go of one by one
        path = os.path.join(folder, keys.pop().partition("\0")[2])
        if os.path.isdir(path):
            yield from walk(path, above | {real})
        elif os.path.isfile(path) or not os.path.exists(path):  # a pipe would block for ever
            yield path
