"""The small networks that predict punctuation and capitals from words alone.

Each is two bidirectional LSTM layers over sums of embeddings. English is read word by word, and
Japanese character by character, so that it does not matter how a recogniser cuts its words.
`benchmarks/written_models.py` trains them.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Language = Literal["en", "ja"]
Scores = NDArray[np.float32]

VERSION = 1
MODELS = Path(__file__).with_name("models")
NONE, COMMA, STOP, QUESTION, CAPITAL = range(5)
"""The outputs: log probabilities of the mark after a word, and the log odds of its capital."""
EDGE = "\n"
"""Stands before the first sentence of a text, and after the last."""
CASE_CLASSES, AFFIXES = 24, 1024

_WINDOW, _MARGIN, _BATCH = 64, 24, 256
_ALIKE = {"mister": "mr", "missus": "mrs", "percent": "0%"}
_YEAR = re.compile(r"(1[0-9]|20)[0-9]{2}")
_DIGITS = re.compile(r"[0-9]+(?:[.,:][0-9]+)*(?:(st|nd|rd|th)\b)?")


def english_key(word: str) -> str:
    """A word as the English network knows it. Of a number only its shape is left."""
    key = word.lower().replace("’", "'")
    if key.isalpha():
        return _ALIKE.get(key, key)
    if _YEAR.fullmatch(key):
        return "0000"
    return _DIGITS.sub(lambda number: "0th" if number[1] else "0", key.replace(".", ""))


def stem(key: str) -> str:
    """A word without its possessive, under which its case is listed."""
    return key.removesuffix("'s").rstrip("'")


def english_features(key: str, index: Mapping[str, int], case_class: int) -> list[int]:
    """The rows of the embedding for a word: itself, its case class and its two endings."""
    first = len(index) + 1 + CASE_CLASSES
    endings = (first + zlib.crc32(key[-size:].encode()) % AFFIXES for size in (2, 3))
    return [index.get(key, 0), len(index) + 1 + case_class, *endings]


def japanese_features(text: Sequence[str], index: Mapping[str, int]) -> list[list[int]]:
    """The rows for each character: itself or its script, and the pair that it ends."""
    return [
        [index.get(each) or index[script_of(each)], index.get(before + each, 0)]
        for before, each in zip(["\0", *text], text, strict=False)
    ]


SCRIPTS = ("<kana>", "<kanji>", "<other>")


def script_of(character: str) -> str:
    return SCRIPTS[0 if "ぁ" <= character <= "ヿ" else 1 if "㐀" <= character <= "鿿" else 2]


def _lines(packed: NDArray[np.uint8]) -> list[str]:
    return packed.tobytes().decode().split("\t")


def _sigmoid(x: Scores) -> Scores:
    result: Scores = 0.5 + 0.5 * np.tanh(0.5 * x)
    return result


class Tagger:
    """One language's network, with its vocabulary.

    Attributes:
        case_classes: For English, how dictionaries and texts capitalise each word; 0 if unknown.
        capitals: The capitalised forms that are not just a first capital, as `NASA` and `iPhone`.
    """

    def __init__(self, language: Language, folder: Path = MODELS) -> None:
        self.language = language
        with np.load(folder / f"{language}.npz") as file:
            assert file["version"] == VERSION
            self._index = {key: n for n, key in enumerate(_lines(file["keys"]), 1)}
            self._weights = {
                name: file[name] * file[f"{name}.scale"].astype(np.float32)
                for name in file.files
                if f"{name}.scale" in file.files
            }
            self.case_classes: dict[str, int] = {}
            self.capitals: dict[str, str] = {}
            if language == "en":
                for n, words in enumerate(_lines(file["cases"])):
                    self.case_classes |= dict.fromkeys(words.split(), n)
                self.capitals = {form.lower(): form for form in _lines(file["capitals"])}

    def __call__(self, keys: Sequence[str]) -> Scores:
        """The five outputs for each English key, or for each Japanese character."""
        if self.language == "ja":
            rows = japanese_features(keys, self._index)
        else:
            classes = self.case_classes
            rows = [english_features(k, self._index, classes.get(stem(k), 0)) for k in keys]
        return self._in_windows(np.array(rows))

    def _in_windows(self, rows: NDArray[np.int64]) -> Scores:
        """A long text is read in overlapping windows, side by side."""
        size = min(len(rows), _WINDOW + 2 * _MARGIN)
        centres = np.arange(0, len(rows), _WINDOW if len(rows) > size else size)
        starts = np.clip(centres - _MARGIN, 0, len(rows) - size)
        windows = starts[:, None] + np.arange(size)
        read = [self._read(rows[windows[k : k + _BATCH]]) for k in range(0, len(starts), _BATCH)]
        at = np.arange(len(rows))
        window = np.searchsorted(centres, at, side="right") - 1
        scores: Scores = np.concatenate(read)[window, at - starts[window]]
        marks = scores[:, :CAPITAL]
        marks -= np.logaddexp.reduce(marks, axis=1, keepdims=True)
        return scores

    def _read(self, rows: NDArray[np.int64]) -> Scores:
        weights = self._weights
        values = weights["embedding"][rows].sum(2)
        for layer in (0, 1):
            inward, recurrent = weights[f"input{layer}"], weights[f"recurrent{layer}"]
            both_ways = np.stack([values, values[:, ::-1]])  # direction, window, time, unit
            driven = both_ways @ inward[:, None] + weights[f"bias{layer}"][:, None, None]
            n = recurrent.shape[1]
            states = np.empty((*driven.shape[:3], n), np.float32)
            state = cell = np.zeros_like(states[:, :, 0])
            for t in range(rows.shape[1]):
                summed = driven[:, :, t] + state @ recurrent
                gates = _sigmoid(summed)
                added = gates[..., :n] * np.tanh(summed[..., 2 * n : 3 * n])
                cell = gates[..., n : 2 * n] * cell + added
                states[:, :, t] = state = gates[..., 3 * n :] * np.tanh(cell)
            values = np.concatenate([states[0], states[1][:, ::-1]], axis=2)
        outputs: Scores = values @ weights["output"] + weights["output_bias"]
        return outputs


@cache
def tagger(language: Language) -> Tagger:
    """The shipped network."""
    return Tagger(language)
