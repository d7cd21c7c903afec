"""Transcripts in a folder: Kaldi's and ESPnet's data directories, or a file for each recording."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from rescore.errors import InputError
from rescore.formats.transcripts.collection import Content, Entry, Place, Track, Transcripts
from rescore.formats.transcripts.fields import number
from rescore.io.names import id_of, suffix_of, uncompressed

Read = Callable[[Path, str | None], Transcripts]

_WHOLE = (".txt", ".lab", ".rec")
_OTHERS = (".srt", ".vtt", ".stm", ".ctm", ".trn", ".mlf", ".json", ".jsonl")


def _kaldi(folder: Path, read: Read) -> Transcripts:
    """`text`, with the `segments`, and a column for each `utt2NAME` and `spk2gender`."""

    def table(path: Path) -> dict[str, str]:
        found = read(path, "text").contents if path.is_file() and path.stat().st_size else {}
        return {key: str(value).strip() for key, value in found.items()}

    tables = {
        path.name[4:]: table(path) for path in sorted(folder.glob("utt2*")) if not path.suffix
    }
    speakers = tables["speaker"] = tables.pop("spk", {})
    genders, segments = table(folder / "spk2gender"), table(folder / "segments")
    tables["gender"] = {id: genders[name] for id, name in speakers.items() if name in genders}

    def entry(id: str, text: str) -> Entry:
        recording, *rest = segments.get(id, "").split() or [""]
        start, end, channel = [*rest, None, None, None][:3]
        last = None if end == "-1" else number(end)
        place = Place(recording, number(start), last, channel) if recording else None
        return Entry(id, text, place, columns={k: t[id] for k, t in tables.items() if id in t})

    texts = read(folder / "text", "text").contents
    return Transcripts.of_entries(entry(id, str(text)) for id, text in texts.items())


def read_folder(folder: Path, format: str | None, read: Read) -> Transcripts:
    """A `.txt` or `.lab` file is one transcript, but for LibriSpeech's `.trans.txt`."""
    if (folder / "text").is_file():
        return _kaldi(folder, read)
    found: list[tuple[Path, Transcripts]] = []
    for path in sorted(folder.rglob("[!.]*")):
        if path.is_file() and (suffix := suffix_of(path)) in _WHOLE + _OTHERS:
            is_list = suffix in _OTHERS or uncompressed(path).endswith(".trans.txt")
            found.append((path, read(path, format or (None if is_list else "whole"))))
    # A folder tells apart two files of the same name.
    names = Counter(id_of(path) for path, part in found if part.unnamed)
    origins: dict[str, Path] = {}
    contents: dict[str, Content] = {}
    tracks: dict[str, Track] = {}
    details: dict[str, Entry] = {}
    for path, part in found:
        for own, content in part.contents.items():
            shared = part.unnamed and names[own] > 1
            id = (path.parent.relative_to(folder) / own).as_posix() if shared else own
            if origins.setdefault(id, path) != path:
                raise InputError(path, f"the id {id!r} is in {origins[id]} too: keep only one")
            contents[id] = content
        tracks |= part.tracks
        details |= {} if part.unnamed else part.details
    return Transcripts(contents, tracks, details)
