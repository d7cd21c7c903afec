"""The names that corpora and toolkits give their columns and keys, and entries made from them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from rescore.formats.transcripts.collection import Entry, Place

# Each list is in order of preference.
_IDS = (
    "id uttid utteranceid segmentid utt key path file filename filepath audiofilepath audiopath "
    "audiofile audiofilename audio wav wavfile wavfilename wavpath wavname clip clipid audioid "
    "fileid utterance name 発話id ファイル名 ファイル 音声ファイル 音声ファイル名 音声 番号 "
    "文件名 파일명"
)
_TEXTS = (
    "text sentence transcript transcription words wrd txt reference ref referencetext groundtruth "
    "normalizedtext normalisedtext rawtext target label utterance 書き起こし 書き起こし文 書起し "
    "文字起こし テキスト 正解 正解文 正解テキスト 転記 本文 発話内容 発話 内容 文章 文 文本 전사"
)
_HYPOTHESES = "predtext rectext hypothesis hyp prediction pred predictedtext 認識結果"
_SPEAKERS = "speaker speakerid spk spkid clientid utt2spk reader 話者 話者id"
_RECORDINGS = "recording recordingid"


class Wanted(NamedTuple):
    """Which text to take where an utterance has several, as NeMo's `text` and `pred_text`.

    Attributes:
        column: A name or, in a table, a number from 1.
        hypotheses: Prefer a recogniser's answer to the reference.
    """

    column: str | None = None
    hypotheses: bool = False

    @property
    def flag(self) -> str:
        return "--hyp-column" if self.hypotheses else "--ref-column"


class Layout(NamedTuple):
    """Which of some names hold the id, the text, the speaker and the recording."""

    id: str | None
    text: str | None
    speaker: str | None
    recording: str | None


def plain_name(name: str) -> str:
    """A heading without case, spaces and punctuation: `File Name` is `filename`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=256)
def layout_of(names: tuple[str, ...], wanted: Wanted) -> Layout:
    """Find the roles of a heading's cells or a record's keys."""
    spelt = {plain_name(name): name for name in reversed(names)}

    def first(known: Iterable[str], but: str | None = None) -> str | None:
        return next((spelt[name] for name in known if spelt.get(name, but) != but), None)

    texts = (f"{_HYPOTHESES} {_TEXTS}" if wanted.hypotheses else f"{_TEXTS} {_HYPOTHESES}").split()
    id = first(_IDS.split())
    text = first([plain_name(wanted.column)] if wanted.column else texts, id)
    return Layout(id, text, first(_SPEAKERS.split()), first(_RECORDINGS.split()))


def number(value: object) -> float | None:
    """A finite number, if a cell or a JSON value holds one."""
    try:
        found = float(value.replace(",", ".") if isinstance(value, str) else value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    return found if math.isfinite(found) else None


def entry_of(id: str, text: str, values: Mapping[str, str], layout: Layout) -> Entry:
    """An utterance with its other values, which give its place and the columns to group by."""
    columns = {name: value for name, value in values.items() if name not in layout[:2]}
    if layout.speaker in columns:
        columns["speaker"] = columns[layout.speaker]
    start, end = number(values.get("offset", values.get("start"))), number(values.get("end"))
    if end is None and start is not None and (length := number(values.get("duration"))):
        end = start + length
    recording = values.get(layout.recording or "")
    place = Place(recording, start, end, values.get("channel") or None) if recording else None
    names_file = not place and plain_name(layout.id or "") != "id"
    if names_file and "offset" in values and start is not None:
        # NeMo names a segment by its file and its offset.
        place, id = Place(id, start, end), f"{id}@{start}"
    return Entry(id, text, place, columns=columns)


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)
