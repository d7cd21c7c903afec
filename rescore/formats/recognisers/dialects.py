"""The JSON objects that Whisper's family, Vosk, sherpa-onnx, NeMo and ESPnet write."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from statistics import median

from rescore.formats.recognisers.reading import whole_characters
from rescore.formats.recognisers.records import (
    Read,
    Record,
    as_number,
    hypotheses_of,
    joined,
    listed_part,
    objects,
    read_rows,
    seconds,
    span,
    spoken,
    timed_words,
)
from rescore.lattice import LatticeError
from rescore.recognisers.hypotheses import Part, Sentence, Timed

# The records of one utterance, and the seconds that a frame lasts if the user said so.
Dialect = Callable[[Sequence[Record], float | None], Read]

_SPECIAL = re.compile(r"\[_\w+\]|<\|.*\|>")
_BYTE = re.compile(r"<0x([89A-F][0-9A-F])>", re.IGNORECASE)
_WORD_SECONDS = 0.7  # segments that are mostly shorter than this are single words
_TOKEN_SECONDS = 0.4  # the longest that a token lasts whose end is not given


def rows(records: Sequence[Record], _: float | None) -> Read:
    """N-best lists, hypotheses or segments under the usual names."""
    return read_rows(records)


def results(records: Sequence[Record], _: float | None) -> Read:
    """Our own. A score is the path's total, and only the answer has times."""
    (record,) = records
    answer = {key: record[key] for key in ("text", "score", "words", "error") if key in record}
    listed = objects(record.get("nbest"), "nbest")
    others = [each for each in listed if each.get("text") != record.get("text")]
    return read_rows([{**each, "rank": rank} for rank, each in enumerate([answer, *others], 1)])


def _segment(segment: Record, words: Sequence[Timed] = ()) -> Read:
    if (found := hypotheses_of(segment)) is not None:
        return listed_part(found, *span(segment))
    # `avg_logprob` is that of the whole window, and there is no rival to weigh it against.
    words = timed_words(segment.get("words")) or words
    return Read([Part([Sentence(spoken(segment.get("text")), None, words)], *span(segment))])


def segments(records: Sequence[Record], _: float | None) -> Read:
    """faster-whisper's, one after another."""
    return joined(map(_segment, records))


def whisper(records: Sequence[Record], _: float | None) -> Read:
    """openai-whisper, WhisperX and OpenAI's API, which keeps the words apart from the segments."""
    (record,) = records
    listed, words = objects(record["segments"], "segments"), timed_words(record.get("words"))
    if not listed:
        return Read([Part([Sentence(spoken(record.get("text") or ""), None, words)])])
    starts = [span(segment)[0] or 0.0 for segment in listed[1:]]
    shares: list[list[Timed]] = [[] for _ in listed]
    for word in words:
        shares[bisect_right(starts, ((word.start or 0.0) + (word.end or 0.0)) / 2)].append(word)
    return joined(map(_segment, listed, shares))


def _as_parts(pieces: Sequence[tuple[Timed, Sequence[Timed]]]) -> Read:
    """Segments, each with its tokens. If they are single words, they make one sentence."""
    lengths = [p.end - p.start for p, _ in pieces if p.start is not None and p.end is not None]
    if len(pieces) > 1 and lengths and median(lengths) < _WORD_SECONDS:
        words = whole_characters(word for piece, tokens in pieces for word in tokens or [piece])
        text = "".join(piece.text for piece in whole_characters(piece for piece, _ in pieces))
        return Read([Part([Sentence(spoken(text), None, words)])])
    return Read(
        [Part([Sentence(spoken(p.text), None, tokens)], p.start, p.end) for p, tokens in pieces]
    )


def _text(record: Record) -> str:
    if not isinstance(text := record.get("text"), str):
        raise LatticeError(f'a "text" is {text!r:.40}')
    return text


def transformers(records: Sequence[Record], _: float | None) -> Read:
    """The speech pipeline's `chunks`, which are segments or words."""
    (record,) = records
    pieces = []
    for chunk in objects(record["chunks"], "chunks"):
        if not isinstance(times := chunk.get("timestamp"), list) or len(times) != 2:
            raise LatticeError(f'a "timestamp" is {times!r:.40}, not a start and an end')
        pieces.append(Timed(_text(chunk), seconds(times[0]), seconds(times[1])))
    if not any(piece.text[:1].isspace() or " " in piece.text for piece in pieces):
        # A CTC model's words have no spaces of their own.
        return Read([Part([Sentence(spoken(record.get("text") or ""), None, pieces)])])
    return _as_parts([(piece, ()) for piece in pieces])


def _in_milliseconds(record: Record) -> Timed:
    offsets = record["offsets"] if isinstance(record.get("offsets"), dict) else {}
    start, end = (seconds(offsets.get(key)) for key in ("from", "to"))
    confidence = as_number(record.get("p"), "a probability")
    return Timed(_text(record), start and start / 1000, end and end / 1000, confidence)


def whisper_cpp(records: Sequence[Record], _: float | None) -> Read:
    """whisper.cpp's `-oj` and `-ojf`."""
    (record,) = records
    pieces = []
    for segment in objects(record["transcription"], "transcription"):
        tokens = map(_in_milliseconds, objects(segment.get("tokens"), "tokens"))
        words = whole_characters(token for token in tokens if not _SPECIAL.fullmatch(token.text))
        pieces.append((_in_milliseconds(segment), words))
    return _as_parts(pieces)


def vosk(records: Sequence[Record], _: float | None) -> Read:
    """One object a segment. An alternative's `confidence` is its total score."""
    parts = []
    for record in records:
        listed = objects(record.get("alternatives"), "alternatives") or [record]
        sentences = [
            Sentence(
                spoken(each.get("text")),
                as_number(each.get("confidence"), "a confidence"),
                timed_words(each.get("result")),
            )
            for each in listed
        ]
        if any(each.text.strip() for each in sentences):  # silence has the confidence 1
            parts.append(Part(sentences))
    return Read(parts)


def _per_token(record: Record, *keys: str) -> Sequence[float | None]:
    count = len(record["tokens"])
    for key in keys:
        if values := record.get(key):
            if not isinstance(values, list) or len(values) != count:
                size = len(values) if isinstance(values, list) else repr(values)[:40]
                raise LatticeError(f'it has {count} tokens, and {size} in "{key}"')
            return [as_number(value, f'one of "{key}"') for value in values]
    return [None] * count


def _sherpa_part(record: Record) -> Part:
    starts, shift = _per_token(record, "timestamps"), seconds(record.get("start_time")) or 0.0
    lengths, logs = _per_token(record, "durations"), _per_token(record, "ys_log_probs", "ys_probs")
    pieces = []
    for token, start, following, length, log in zip(
        record["tokens"], starts, [*starts[1:], None], lengths, logs, strict=False
    ):
        text = _BYTE.sub(lambda byte: chr(0xDC00 + int(byte[1], 16)), str(token))
        end = None
        if start is not None:
            gap = math.inf if following is None else following - start
            start, end = shift + start, shift + start + (length or min(gap, _TOKEN_SECONDS))
        pieces.append(Timed(text, start, end, None if log is None else math.exp(min(log, 0))))
    text = spoken(record.get("text"))
    return Part([Sentence(text, None, whole_characters(pieces) if text.strip() else ())])


def sherpa(records: Sequence[Record], _: float | None) -> Read:
    """sherpa-onnx's. A streaming result that is not final gives way to its segment's next."""
    kept = [
        record
        for record, following in zip(records, [*records[1:], None], strict=True)
        if record.get("is_final") or not following or following["segment"] != record["segment"]
    ]
    return Read(list(map(_sherpa_part, kept)))


def nemo(records: Sequence[Record], frame_shift: float | None) -> Read:
    """A line of a manifest that `transcribe_speech.py` wrote."""
    (record,) = records
    keys = [key for key in record if key.startswith("pred_text")]
    if not keys:
        raise LatticeError('this line of a manifest has no "pred_text": "text" is the reference')
    key = "pred_text" if "pred_text" in keys else keys[-1]
    warnings = [f'of {len(keys)} predictions, "{key}" was read'] * (len(keys) > 1)
    listed = objects(record.get("word", record.get("timestamps_word")), "word")
    words = timed_words(listed)
    if words and words[0].start is None and frame_shift:
        for k, word in enumerate(listed):
            start, end = (seconds(word.get(f"{edge}_offset")) for edge in ("start", "end"))
            words[k] = Timed(
                words[k].text, start and start * frame_shift, end and end * frame_shift
            )
    elif words and words[0].start is None:
        warnings.append("its words' times count frames, and are left out without --frame-shift")
    beams = record.get("beams")
    read = listed_part(beams if isinstance(beams, list) and beams else [record[key]])
    best, *others = read.parts[0].sentences
    return Read([Part([best._replace(words=words), *others])], warnings=[*warnings, *read.warnings])


def espnet(records: Sequence[Record], _: float | None) -> Read:
    """An utterance of ESPnet 1's `data.json`, whose `text` is the reference."""
    (record,) = records
    listed = objects(record["output"], "output")
    if not all("rec_text" in each for each in listed):
        raise LatticeError('it has no "rec_text": "text" is the reference')
    return listed_part({"text": each["rec_text"], "score": each.get("score")} for each in listed)


def _holds(record: Record, key: str, inner: str) -> bool:
    value = record.get(key)
    return isinstance(value, list) and any(isinstance(v, dict) and inner in v for v in value[:1])


def dialect_of(record: Record) -> Dialect:
    """Who wrote an object, by the keys that no other writer has."""
    if "version" in record and "columns" in record:
        return results
    if "segments" in record:
        return whisper
    if isinstance(record.get("transcription"), list):
        return whisper_cpp
    if record.get("chunks"):
        return transformers
    if isinstance(record.get("tokens"), list) and "timestamps" in record:
        return sherpa
    if any(key.startswith("pred_text") for key in record):
        return nemo
    if "audio_filepath" in record and "text" in record and hypotheses_of(record) is None:
        return nemo
    if isinstance(record.get("output"), list):
        return espnet
    if "seek" in record or "no_speech_prob" in record:
        return segments
    if record.keys() <= {"text", "result", "spk", "spk_frames"} or (
        record.keys() == {"alternatives"} and _holds(record, "alternatives", "confidence")
    ):
        return vosk
    return rows
