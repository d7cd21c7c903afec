"""A folder of lattices as `rescore run` reads it: a file each, and Kaldi's `segments`."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from decoder_bridge.base import Decoded, Decoder
from rescore.decoding.decoders import to_lattice
from rescore.decoding.several import Joint, Several
from rescore.errors import InputError, RescoreError
from rescore.formats.lattices import write_lattices
from rescore.formats.lattices.kaldi.tables import read_segments, segment_line
from rescore.formats.lattices.registry import TABLE, detect
from rescore.io.locking import locked
from rescore.io.writing import hidden_beside, write_binary, write_text
from rescore.lattice import Segment

_SUFFIXES = (".slf", ".log")
_SHARED = (".json", ".safetensors")  # with other programs' files


def _files(folder: Path, id: str) -> list[Path]:
    if Path(id).name != id or id.startswith("."):
        raise InputError(folder, f"the id {id!r} cannot be the name of a file here")
    lists = filter(_is_ours, (folder / f"{id}{suffix}" for suffix in _SHARED))
    return [*(folder / f"{id}{suffix}" for suffix in _SUFFIXES), *lists]


def _is_ours(path: Path) -> bool:
    """Other programs keep JSON and arrays beside audio under its name."""
    with suppress(OSError), open(path, "rb") as file:
        if path.suffix == ".safetensors":
            from decoder_bridge.ctc import MARK

            return MARK.encode() in file.read(min(int.from_bytes(file.read(8), "little"), 1 << 24))
        return detect(file.read(100)) is TABLE["rescore-nbest"]
    return False


def folders_of(folder: Path, decoder: Decoder) -> list[Path]:
    """Where a decoder's lattices go: in the folder or, for several, in one of its own for each."""
    return [folder / name for name in decoder.members] if isinstance(decoder, Several) else [folder]


def save_lattice(folder: Path, id: str, decoded: Decoded, decoder: Decoder) -> None:
    """Write the decoder's own output, or SLF where that would not be read back under `id`."""
    if isinstance(decoded, Joint):
        for name, member, own in decoded.outputs:
            save_lattice(folder / name, id, own, member)
        return
    output = decoded.lattice or decoder.nothing
    as_it_is = decoder.suffix if output else None
    path = folder / f"{id}{as_it_is or '.slf'}"
    stale = set(_files(folder, id)) - {path}
    if as_it_is in _SHARED and path.exists() and not _is_ours(path):
        raise InputError(path, "it is another program's file, and is left as it is")
    if as_it_is:
        with write_binary(path) as file:
            file.write(decoder.heading(id) + output)
    else:
        lattice = to_lattice(decoded, id, decoder.encoding)
        with write_lattices(path, "slf") as write:
            write(lattice)
    for other in stale:
        other.unlink(missing_ok=True)


def save_segments(folder: Path, segments: Iterable[tuple[str, Segment]]) -> None:
    """Record where utterances lie in their recordings, if they are less than whole ones.

    Other recordings' rows are kept. Lattices from an earlier cutting of these recordings are
    removed, as their words would come out twice.
    """
    path = folder / "segments"
    try:
        with locked(hidden_beside(path, "lock")):  # shards write to one folder
            _merge_segments(path, dict(segments))
    except OSError as error:
        raise RescoreError(f"{path}: cannot be written: {error.strerror}") from None


def _merge_segments(path: Path, new: dict[str, Segment]) -> None:
    old = read_segments(path) if path.exists() else {}
    recordings = {segment.recording for segment in new.values()}
    kept = {id: segment for id, segment in old.items() if segment.recording not in recordings}
    for id in (old.keys() - kept.keys() | recordings) - new.keys():
        for file in _files(path.parent, id):
            file.unlink(missing_ok=True)
    kept |= {id: segment for id, segment in new.items() if segment != Segment(id)}
    if old or kept:
        with write_text(path) as table:  # sorted, so that the order of the shards does not show
            table.writelines(
                segment_line(*row) for row in sorted(kept.items(), key=lambda r: r[1][:2])
            )


def start_segments(folder: Path) -> Path:
    """Make a folder ready for a live stream's lattices, which must not replace another's."""
    if (table := folder / "segments").is_file() and table.stat().st_size:
        raise RescoreError(f"{folder}: it already holds lattices: choose another folder")
    with write_text(table):
        return folder


def append_segment(folder: Path, id: str, segment: Segment) -> None:
    try:
        with open(folder / "segments", "a", encoding="utf-8") as table:
            table.write(segment_line(id, segment))
    except OSError as error:
        raise RescoreError(f"{error.filename}: cannot be written: {error.strerror}") from None
