"""A result as JSON values, and back, with nothing rounded or left out."""

from __future__ import annotations

from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore.lattice import Lattice, Segment, Weights, Word
from rescore.result import Hypothesis, Result, Slot
from rescore.tokens import Token

_INTS, _FLOATS = "<i4", "<f8"
_LATTICE_INTS = ("source", "target", "label", "origin")


def _text(array: NDArray[Any], kind: str) -> str:
    return b2a_base64(array.astype(kind, copy=False).tobytes(), newline=False).decode()


def _array(text: str, kind: str) -> NDArray[Any]:
    return np.frombuffer(a2b_base64(text), kind)


def _words(rows: Iterable[Any]) -> tuple[Word, ...]:
    return tuple(Word(Token(*token), *rest) for token, *rest in rows)


def _lattice_record(lattice: Lattice) -> dict[str, Any]:
    arrays = {name: getattr(lattice, name) for name in _LATTICE_INTS}
    return {name: _text(a, _INTS) for name, a in arrays.items() if a is not None} | {
        "id": lattice.id,
        "tokens": lattice.tokens,
        "times": _text(lattice.times, _FLOATS),
        "columns": {name: _text(column, _FLOATS) for name, column in lattice.columns.items()},
        "weights": lattice.weights and vars(lattice.weights),
        "first_pass": lattice.first_pass,
        "lm_columns": None if lattice.lm_columns is None else sorted(lattice.lm_columns),
        "segment": lattice.segment,
    }


def _lattice(record: dict[str, Any]) -> Lattice:
    arrays: dict[str, Any] = {n: _array(record[n], _INTS) for n in _LATTICE_INTS if n in record}
    models, segment = record.get("lm_columns"), record.get("segment")
    return Lattice(
        lm_columns=None if models is None else frozenset(models),
        segment=segment and Segment(*segment),
        id=record["id"],
        tokens=tuple(Token(*token) for token in record["tokens"]),
        times=_array(record["times"], _FLOATS),
        columns={name: _array(text, _FLOATS) for name, text in record["columns"].items()},
        weights=record["weights"] and Weights(**record["weights"]),
        first_pass=None if record["first_pass"] is None else _words(record["first_pass"]),
        **arrays,
    )


def to_record(result: Result) -> dict[str, Any]:
    return vars(result) | {
        "nbest": [vars(hypothesis) for hypothesis in result.nbest],
        "lattice": result.lattice and _lattice_record(result.lattice),
    }


def from_record(record: dict[str, Any]) -> Result:
    rebuilt: dict[str, Any] = {
        "words": _words(record["words"]),
        "nbest": tuple(Hypothesis(**h | {"words": _words(h["words"])}) for h in record["nbest"]),
        "network": tuple(
            Slot(tuple((Token(*token), p) for token, p in choices), *span)
            for choices, *span in record["network"]
        ),
        "first_pass": None if record["first_pass"] is None else _words(record["first_pass"]),
        "lattice": record["lattice"] and _lattice(record["lattice"]),
        "unknown": {name: tuple(counts) for name, counts in record["unknown"].items()},
        "warnings": tuple(record["warnings"]),
    }
    return Result(**record | rebuilt)
