"""Pseudo-log-likelihoods from a masked language model (Salazar et al., 2020).

A sentence's score is the sum over its tokens of ln P(the token | all the others), which takes one
pass of the model for each token. Rival sentences mostly agree, so a token may keep the score that
it got among the same neighbours in another of them.
"""

from __future__ import annotations

import threading
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rescore.errors import RescoreError
from rescore.lattice import Floats
from rescore.lm.neural.model import SAMPLE, device_named, limits, load, quiet, speed_up
from rescore.lm.neural.scoring import Tokens

_LONGEST = 128  # tokens that are read around a masked one
_SPARE = 4  # positions, for the marks at the ends and those that RoBERTa leaves unused
_BATCH = 2048  # tokens


class MaskedModel:
    """A model with its tokeniser. Threads may share it.

    Args:
        neighbours: How many tokens on each side must agree for a score to be used again. With None,
            the whole sentence must.
    """

    def __init__(
        self, name: str | Path, precision: str, device: str | None, neighbours: int | None
    ) -> None:
        self._where, self._neighbours = device_named(device), neighbours
        self._wanted = threading.local()
        with quiet(), torch.no_grad():
            model, self._tokeniser = load(name, masked=True)
            self._model, self._mask = model.to(self._where), self._tokeniser.mask_token_id
            if self._mask is None:
                raise RescoreError(f"{name} has no mask token, so it is no masked language model")
            positions = limits(model.config, ("max_position_embeddings",))
            self._length = min([_LONGEST, *(size - _SPARE for size in positions)])
            marked = self._tokeniser.encode(self._tokeniser.mask_token)
            at = marked.index(self._mask)
            self._opening, self._closing = tuple(marked[:at]), tuple(marked[at + 1 :])
            sample = self.encode(SAMPLE)[: self._length]
            if not sample or max(sample) >= model.get_input_embeddings().num_embeddings:
                raise RescoreError(f"{name}: its tokeniser is missing, or is another model's")
            marked = (*self._opening, *sample, *self._closing)
            speed_up(model, precision, self._where.type == "cpu", marked)
            model.base_model.register_forward_hook(self._keep_masked)

    def encode(self, text: str) -> Tokens:
        """A text's tokens. A word that looks like a special token stays text."""
        options = {"add_special_tokens": False, "split_special_tokens": True, "verbose": False}
        return tuple(self._tokeniser.encode(text, **options))

    def _keep_masked(self, _layer: Any, _inputs: Any, output: Any) -> Any:
        """Only the masked places go on to the output layer, which is the model's largest."""
        places = self._wanted.places
        output.last_hidden_state = output.last_hidden_state[range(len(places)), places, None]
        return output

    def _predict(self, questions: Sequence[tuple[Tokens, int]]) -> list[float]:
        """The log probability of the token at each place, in texts of one length."""
        rows = [(*self._opening, *tokens, *self._closing) for tokens, _ in questions]
        inputs, each = torch.tensor(rows, device=self._where), range(len(rows))
        self._wanted.places = places = [len(self._opening) + at for _, at in questions]
        answers = inputs[each, places]
        inputs[each, places] = self._mask
        logits = self._model(inputs).logits[:, 0].float()
        scores: list[float] = (logits[each, answers] - logits.logsumexp(1)).tolist()
        return scores

    def _keys(self, tokens: Tokens) -> list[Hashable]:
        if (n := self._neighbours) is None:
            return [(tokens, at) for at in range(len(tokens))]
        padded = (-1,) * n + tokens + (-1,) * n
        return [padded[at : at + 2 * n + 1] for at in range(len(tokens))]

    def score(self, sentences: Sequence[Tokens]) -> Floats:
        """Each sentence's score. A shared token is read in the most typical one that has it."""
        keys = [_numbered(self._keys(tokens)) for tokens in sentences]
        counts = Counter(key for each in keys for key in each)
        typical = [sum(2 * counts[key] - len(keys) for key in each) for each in keys]
        by_length: dict[int, dict[Hashable, tuple[Tokens, int]]] = defaultdict(dict)
        for n in sorted(range(len(keys)), key=lambda n: (-typical[n], sentences[n])):
            tokens = sentences[n]
            for at, key in enumerate(keys[n]):
                if counts.pop(key, 0):
                    start = max(0, min(at - self._length // 2, len(tokens) - self._length))
                    window = tokens[start : start + self._length]
                    by_length[len(window)][key] = window, at - start
        scores: dict[Hashable, float] = {}
        with torch.inference_mode():
            for length, questions in by_length.items():
                asked, step = list(questions), max(_BATCH // length, 1)
                for batch in (asked[at : at + step] for at in range(0, len(asked), step)):
                    found = self._predict([questions[key] for key in batch])
                    scores.update(zip(batch, found, strict=True))
        return np.array([sum(scores[key] for key in each) for each in keys], np.float64)


def _numbered(keys: Sequence[Hashable]) -> list[Hashable]:
    """With the number of each one's occurrence, so that a repeated phrase is read in its place."""
    seen: Counter[Hashable] = Counter()
    found: list[Hashable] = []
    for key in keys:
        found.append((key, seen[key]))
        seen[key] += 1
    return found
