"""Results as flat rows, which `pandas.DataFrame` and `csv.DictWriter` take as they are."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Literal

from rescore.errors import RescoreError, unknown
from rescore.result import Hypothesis, Result

Row = dict[str, Any]


def _scores(hypothesis: Hypothesis) -> Row:
    columns = {f"score_{name}": value for name, value in hypothesis.columns.items()}
    words = len(hypothesis.words)
    return {"text": hypothesis.text, "n_words": words, "score": hypothesis.score, **columns}


def _utterances(result: Result) -> Iterator[Row]:
    first = result.first_pass
    yield {
        "id": result.id,
        "recording": result.recording or result.id,
        "channel": result.channel,
        "speaker": result.speaker,
        "start": result.offset,
        "end": result.end,
        **(_scores(result) if result.error is None else {}),
        "first_pass": None if first is None else Hypothesis(words=first).text,
        "warnings": "; ".join(result.warnings) or None,
        "error": result.error,
    }


def _nbest(result: Result) -> Iterator[Row]:
    if not result.nbest:
        raise RescoreError(f"{result.id} has no N-best list: ask for one with Wanted(nbest=N)")
    for rank, hypothesis in enumerate(result.nbest, 1):
        yield {"id": result.id, "rank": rank, **_scores(hypothesis)}


def _words(result: Result) -> Iterator[Row]:
    def placed(time: float | None) -> float | None:
        return None if time is None else time + (result.offset or 0.0)

    for position, word in enumerate(result.words, 1):
        yield {
            "id": result.id,
            "recording": result.recording or result.id,
            "position": position,
            "word": word.token.shown,
            "form": word.token.form,
            "start": placed(word.start),
            "end": placed(word.end),
            "confidence": word.confidence,
        }


_KINDS = {"utterances": _utterances, "nbest": _nbest, "words": _words}


def to_rows(
    results: Result | Iterable[Result], of: Literal["utterances", "nbest", "words"] = "utterances"
) -> list[Row]:
    """A row for each utterance, each sentence of the N-best lists, or each word.

    `score_NAME` is a model's unweighted score, and `score` their weighted sum. Times count from
    the recording's start. A failed utterance has one row, with its `error`. All rows have the
    same keys, with None where there is no value.
    """
    if of not in _KINDS:
        raise RescoreError(unknown("kind of row", of, _KINDS))
    rows: list[Row] = []
    for result in [results] if isinstance(results, Result) else results:
        if not isinstance(result, Result):
            raise RescoreError(f"expected results, not {type(result).__name__}")
        failed = result.error is not None and of != "utterances"
        rows += [{"id": result.id, "error": result.error}] if failed else _KINDS[of](result)
    fullest_first = sorted(rows, key=len, reverse=True)
    blank = dict.fromkeys(key for row in fullest_first for key in row)
    return [blank | row for row in rows]
