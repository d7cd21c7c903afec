"""The phones of words that no dictionary has, such as names and misspellings.

A small network reads a word from its end. It sees the letters around one letter and the sounds of
those after it, and gives that letter no phone, one or two. `tools/train_letter_to_sound.py` trains
it on PocketSphinx's dictionary.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore.io.array_file import load_arrays

MODEL = Path(__file__).with_name("letter_to_sound.bin")
KIND, VERSION = "letter_to_sound", 1
LETTERS = " 'abcdefghijklmnopqrstuvwxyz"
REACH = 6  # letters on each side
HISTORY = 4  # letters whose sounds are known
INPUTS = (2 * REACH + 1) * len(LETTERS)

_BATCH = 512


@cache
def _model() -> tuple[list[str], dict[str, NDArray[np.float32]]]:
    meta, arrays = load_arrays(MODEL, KIND, VERSION)
    return meta["sounds"], {name: array.astype(np.float32) for name, array in arrays.items()}


def windows(words: Sequence[str]) -> NDArray[Any]:
    """By word and by letter from its end, the rows of the first layer for the letters around."""
    width = max(map(len, words)) + 2 * REACH
    padded = [(" " * REACH + word[::-1]).ljust(width) for word in words]
    codes = np.array([[LETTERS.index(letter) for letter in word] for word in padded])
    around = np.lib.stride_tricks.sliding_window_view(codes, 2 * REACH + 1, axis=1)
    return np.asarray(around + np.arange(2 * REACH + 1) * len(LETTERS))


def _guess(words: Sequence[str]) -> list[str]:
    sounds, layers = _model()
    around = windows(words)
    said = np.zeros((len(words), HISTORY + around.shape[1]), np.int64)
    rows = INPUTS + np.arange(HISTORY) * len(sounds)
    for at in range(around.shape[1]):
        inputs = np.hstack([around[:, at], said[:, at : at + HISTORY] + rows])
        hidden = np.maximum(layers["first"][inputs].sum(1), 0)
        hidden = np.maximum(hidden @ layers["second"] + layers["second_bias"], 0)
        said[:, HISTORY + at] = (hidden @ layers["last"] + layers["last_bias"]).argmax(1)
    return [
        "".join(sounds[n] for n in reversed(row[HISTORY : HISTORY + len(word)]))
        for word, row in zip(words, said.tolist(), strict=True)
    ]


def guess(words: Sequence[str]) -> list[str]:
    """The sound of each word in lower case, or "" if it has none of the English letters."""
    plain = ["".join(letter for letter in word if letter in LETTERS[1:]) for word in words]
    order = sorted(set(plain) - {""}, key=len)
    found = {"": ""}
    for start in range(0, len(order), _BATCH):
        batch = order[start : start + _BATCH]
        found.update(zip(batch, _guess(batch), strict=True))
    return [found[word] for word in plain]
