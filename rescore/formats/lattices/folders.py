"""Finding the files of a folder that may be lattices."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from rescore.errors import InputError
from rescore.formats.lattices.registry import format_by_name
from rescore.io.names import id_of

# Chooses a folder's files by their paths. None stands for those that may be lattices.
Wanted = Callable[[str], object] | None

# What recipes and decoders keep beside their lattices, unless a format claims the suffix.
_COMPANIONS = re.compile(
    r"(text|hyp|num_jobs|(utt|spk|reco)2\w+|frame_(shift|subsampling_factor)|Thumbs\.db|desktop\.ini)"
    r"|(.*\.)?(words\.txt|segments|reco2file_and_channel)"
    r"|.*\.(wav|flac|mp[34]|m4a|webm|ogg|opus|sph|raw|mfc|plp|scp|lab|rec|mlf|trn|ctm|stm|srt|vtt"
    r"|jsonl?|ya?ml|md|jconf)",
    re.IGNORECASE | re.DOTALL,
)
_KALDI_ARCHIVE = re.compile(r"lat\.(\d+)(\.\w+)?")
# What else Kaldi's scripts leave in a folder of such archives.
_KALDI_COMPANIONS = re.compile(
    r"log|q|scor(e|ing)(_.*)?|[wc]er_.*|(pre_)?trans(_tmp)?\.\d+|(ali|fsts|gselect)\.\d+\.gz"
    r"|tree|phones\.txt|\w+_opts|.*\.(mdl|alimdl|mat|occs)"
)
_NUMBER = re.compile(r"0*([0-9]+)")


def named_as_lattice(path: str) -> bool:
    """Whether a file's name says that it holds lattices, so that it must not be passed over."""
    return bool((format := format_by_name(path)) and format.reader and format.kind == "lattice")


def is_hidden(name: str) -> bool:
    """Whether a file or folder is hidden, or an editor's backup."""
    return name.startswith(".") or name.endswith("~")


def may_be_lattice(name: str) -> bool:
    """Whether a file or folder is worth a look, by its name."""
    return not is_hidden(name) and (not _COMPANIONS.fullmatch(name) or named_as_lattice(name))


def _is_candidate(entry: os.DirEntry[str], wanted: Wanted) -> bool:
    if wanted is None:
        return may_be_lattice(entry.name)
    return not is_hidden(entry.name) and (entry.is_dir() or bool(wanted(entry.path)))


def _missing_jobs(folder: str, jobs: set[int]) -> Iterator[InputError]:
    """Kaldi notes how many archives a decoding was split into."""
    try:
        with open(os.path.join(folder, "num_jobs"), "rb") as file:
            expected = int(file.read(6))
    except (OSError, ValueError):
        return
    for job in sorted(set(range(1, expected + 1)) - jobs):
        cause = f"this archive is missing, though num_jobs says that there are {expected}"
        yield InputError(os.path.join(folder, f"lat.{job}.gz"), cause)


def _natural(name: str) -> str:
    """A key under which numbers sort by their value. As one string, it is small."""
    return _NUMBER.sub(lambda digits: f"\1{chr(len(digits[1]))}{digits[1]}", name) + "\0"


def walk(
    folder: str, wanted: Wanted = None, above: frozenset[str] = frozenset()
) -> Iterator[str | InputError]:
    """The files at any depth, `2` before `10`. A folder that cannot be listed gives its error."""
    real = os.path.realpath(folder)
    if real in above:  # a link that leads back up
        return
    keys, inner, jobs = [], set(), set()
    try:
        with os.scandir(folder) as entries:
            for entry in filter(lambda entry: _is_candidate(entry, wanted), entries):
                if entry.is_dir():
                    inner.add(entry.name)
                elif not entry.is_file() and os.path.exists(entry):  # a pipe would block for ever
                    continue
                elif job := _KALDI_ARCHIVE.fullmatch(entry.name):
                    jobs.add(int(job[1]))
                keys.append(_natural(entry.name) + entry.name)
    except OSError as error:
        yield InputError(folder, error.strerror or str(error))
        return
    keys.sort(reverse=True)
    while keys:  # so that a large folder's names are let go of one by one
        name = keys.pop().partition("\0")[2]
        if jobs and _KALDI_COMPANIONS.fullmatch(name):
            continue
        if name in inner:
            yield from walk(os.path.join(folder, name), wanted, above | {real})
        else:
            yield os.path.join(folder, name)
    if jobs:
        yield from _missing_jobs(folder, jobs)


def _has_folders(folder: str) -> bool:
    try:
        with os.scandir(folder) as entries:
            return any(entry.is_dir() and not is_hidden(entry.name) for entry in entries)
    except OSError:
        return False


def files_of(paths: Iterable[str], wanted: Mapping[str, Wanted]) -> Iterator[str]:
    """The files that are named, and those that are `wanted` in the folders that are."""
    for path in paths:
        found = walk(path, wanted[path]) if path in wanted else [path]
        yield from (file for file in found if isinstance(file, str))


def longer_ids(paths: Sequence[str], wanted: Mapping[str, Wanted]) -> dict[str, str]:
    """For files of one name in several folders, ids with as many folders as tell them apart."""
    if len(paths) == 1 and not _has_folders(paths[0]):
        return {}
    hashes = np.sort(np.fromiter(map(hash, map(id_of, files_of(paths, wanted))), np.int64))
    repeated = set(hashes[1:][hashes[1:] == hashes[:-1]].tolist())
    groups: dict[str, list[str]] = {}
    for file in files_of(paths, wanted) if repeated else ():
        if hash(id := id_of(file)) in repeated:
            groups.setdefault(id, []).append(file)
    ids = {}
    for id, files in groups.items():
        folders = {file: Path(os.path.abspath(file)).parent.parts for file in files}
        distinct = set(folders.values())
        if len(distinct) > 1:
            depth = next(n for n in count(1) if len({f[-n:] for f in distinct}) == len(distinct))
            for file, parts in folders.items():
                ids[file] = "/".join((*parts[-depth:], id)).encode(errors="replace").decode()
    return ids
