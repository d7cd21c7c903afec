"""A CTC model's output for one utterance, checked, with its greedy transcript."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore.arrays import Array
from rescore.lattice import ACOUSTIC, Lattice, LatticeError, Word
from rescore.recognisers.labels import Labels
from rescore.tokens import NULL, parse_token

FRAME_SHIFT = 0.02  # seconds, as in wav2vec2 and its relatives

_BLOCK = 1 << 20  # values that are normalised at a time


def checked_shift(given: float | None) -> float:
    if not 0 < (shift := given or FRAME_SHIFT) <= 1:
        raise LatticeError(f"the frame shift is in seconds, such as 0.02, not {shift:g}")
    return shift


def as_matrix(values: Any, labels: Labels) -> Array:
    """An array or a tensor as frames by labels, with no copy where none is needed."""
    if hasattr(values, "detach"):
        values = values.detach().float().cpu()
    try:
        matrix = np.asarray(values)
    except ValueError:
        raise LatticeError("the posteriors' rows differ in length") from None
    if matrix.dtype.kind != "f":
        raise LatticeError(
            f"the posteriors hold {matrix.dtype}, not floats: give the model's output"
        )
    if matrix.ndim == 3 and 1 in matrix.shape[:2]:
        matrix = matrix.reshape(-1, matrix.shape[2])
    if matrix.ndim != 2:
        raise LatticeError(
            f"the posteriors have the shape {matrix.shape}, not (frames, {len(labels)} labels): "
            "give one utterance at a time"
        )
    rows, columns = matrix.shape
    if not rows:  # as for silence
        return matrix.reshape(0, len(labels))
    if columns != len(labels):
        added = " with a blank after them" * (len(labels) > len(labels.names))
        cure = "transpose the matrix" if rows == len(labels) else "are they this model's?"
        raise LatticeError(
            f"the posteriors have {rows} rows and {columns} columns, and there are "
            f"{len(labels.names)} labels{added}: {cure}"
        )
    return matrix


def log_probabilities(matrix: Array, first: int = 0) -> Iterator[NDArray[np.float32]]:
    """Normalised logs in blocks of frames, from logits, logs or probabilities.

    Args:
        first: The number of the first frame, for messages.
    """
    step = max(_BLOCK // matrix.shape[1], 1)
    for at in range(0, len(matrix), step):
        block = np.asarray(matrix[at : at + step], np.float32, "C")
        top, least = block.max(axis=1, keepdims=True), block.min(axis=1, keepdims=True)
        if not np.isfinite(top).all():
            frame = int(np.argmin(np.isfinite(top)))
            what = "no probability" if top[frame, 0] < 0 else top[frame, 0]
            raise LatticeError(f"frame {first + at + frame} of the posteriors has {what}")
        if matrix.shape[1] > 2 and (flat := (top == least) & (np.abs(top) % 100 == 0)).any():
            raise LatticeError(
                f"frame {first + at + int(np.argmax(flat))} of {first + len(matrix)} is "
                f"{top[flat][0]:g} for every label, as padding is: give the utterance's length"
            )
        # Each row is judged alone, so that the chunks make no difference.
        if (linear := least >= 0).any():
            linear &= np.abs(block.sum(axis=1, keepdims=True) - 1) < 0.02
            with np.errstate(divide="ignore", invalid="ignore"):
                block = np.where(linear, np.log(block), block)
            top = block.max(axis=1, keepdims=True)
        block = block - top
        block -= np.log(np.exp(block).sum(axis=1, keepdims=True))
        yield block


def greedy_words(best: Array, labels: Labels, frame_shift: float) -> tuple[Word, ...]:
    """The words that each frame's likeliest label spells."""
    changes = np.flatnonzero(np.diff(best, prepend=-1, append=-1))
    spans: list[list[Any]] = []
    is_open = False
    for label, start, end in zip(
        best[changes[:-1]].tolist(), changes.tolist(), changes[1:].tolist(), strict=False
    ):
        text, blank, starts, ends = labels.pieces[label]
        if text and is_open and not starts:
            spans[-1][0] += text
            spans[-1][2] = end
        elif text:
            spans.append([text, start, end])
        is_open = is_open if blank else bool(text) and not ends
    return tuple(
        Word(parse_token(text.decode(errors="replace")), start * frame_shift, end * frame_shift)
        for text, start, end in spans
    )


@dataclass(frozen=True, eq=False, repr=False)
class CtcLattice(Lattice):
    """Posteriors that wait for a search, which needs the models. Its one arc has no word.

    Attributes:
        frames: Frames by labels, as they were given. It may be a mapped file.
    """

    frames: Array = field(kw_only=True)
    labels: Labels = field(kw_only=True)
    frame_shift: float = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Lattice {self.id!r}: {len(self.frames)} frames of CTC posteriors>"

    @classmethod
    def of(
        cls,
        id: str,
        values: Any,
        labels: Labels,
        frame_shift: float | None = None,
        length: int | None = None,
    ) -> CtcLattice:
        """See `Lattice.of_posteriors`."""
        frames, shift = as_matrix(values, labels), checked_shift(frame_shift)
        if length is not None and not 0 <= length <= len(frames):
            raise LatticeError(
                f"its length is {length} frames, but the posteriors have {len(frames)}"
            )
        frames = frames[:length]
        zero, times = np.zeros(1, np.int32), np.array([0.0, len(frames) * shift])
        return cls(
            id,
            zero,
            zero + 1,
            zero,
            (NULL,),
            times,
            {ACOUSTIC: np.zeros(1)},
            first_pass=greedy_words(frames.argmax(axis=1), labels, shift),
            frames=frames,
            labels=labels,
            frame_shift=shift,
        )
