"""JSON Lines: all that a result holds but its lattice."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import Any

from rescore.lattice import Word
from rescore.result import Hypothesis, Result, Slot

JSONL_VERSION = 1


def _rounded(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else round(float(value), 6)


def _words(words: Iterable[Word]) -> list[dict[str, Any]]:
    return [
        {
            "word": word.token.shown,
            "start": _rounded(word.start),
            "end": _rounded(word.end),
            "confidence": _rounded(word.confidence),
            **({"pos": word.token.pos} if word.token.pos else {}),
        }
        for word in words
        if word.token.shown
    ]


def _path(hypothesis: Hypothesis) -> dict[str, Any]:
    return {
        "text": hypothesis.text,
        "score": _rounded(hypothesis.score),
        "columns": {name: _rounded(total) for name, total in hypothesis.columns.items()},
    }


def _slot(slot: Slot) -> dict[str, Any]:
    choices = [{"word": token.shown, "posterior": _rounded(p)} for token, p in slot.choices]
    return {"start": _rounded(slot.start), "end": _rounded(slot.end), "choices": choices}


def to_dict(result: Result) -> dict[str, Any]:
    """The result as JSON values. A key that has nothing to tell is left out."""
    first = result.first_pass
    optional = {
        "recording": result.recording or None,
        "offset": _rounded(result.offset),
        "end": _rounded(result.end),
        "channel": result.channel,
        "speaker": result.speaker,
        "first_pass": None if first is None else Hypothesis(words=first).text,
        "spoken": None if result.spoken is None else result.as_spoken().text,
        "nbest": [_path(hypothesis) for hypothesis in result.nbest] or None,
        "network": [_slot(slot) for slot in result.network] or None,
        "details": dict(result.details) or None,
        "warnings": list(result.warnings) or None,
        "error": result.error,
    }
    return {
        "version": JSONL_VERSION,
        "id": result.id,
        **_path(result),
        "words": _words(result.words),
        **{key: value for key, value in optional.items() if value is not None},
    }


def line(result: Result) -> str:
    """`to_dict` on one line."""
    return json.dumps(to_dict(result), ensure_ascii=False) + "\n"
