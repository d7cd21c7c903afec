"""The neural component: a language model from transformers, on a tree of sentences.

A word's score is the log probability of the sentence's text up to and with it, less that of the
text before it. The sum along a path is therefore the model's own score for the whole sentence,
even where tokens straddle words, as they do in Japanese. A masked model scores only whole
sentences.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from rescore.components.base import Component, Evidence, Heard
from rescore.errors import RescoreError, import_extra
from rescore.lattice import Floats, Ints, Lattice
from rescore.lm.neural.text import Case, Prefix, Writer
from rescore.lm.neural.tree import TokenTree
from rescore.search.ngram_approximation import CUT, NextWordScorer
from rescore.search.scorer import Scorer, States

DEFAULT_MODEL = "HuggingFaceTB/SmolLM2-135M"

_MOST_PREFIXES = 1_000_000


class _Said(NamedTuple):
    """The tokens of earlier utterances, and the last character of all the text so far."""

    tokens: tuple[int, ...]
    last: str


class Neural(Component):
    """Scores sentences with a causal language model, after the utterances before them.

    Args:
        model: A name on Hugging Face, or a folder.
        context: The most tokens of earlier utterances to read. When there are more, the older
            half goes at once, so that the keys and values of the rest serve many utterances.
        prompt: Text that comes before every recording, such as its subject and its names.
        case: "natural" restores capitals, "lower" removes them, and "keep" leaves words alone.
        precision: "float32" gives the model's own scores. The others are faster.
        device: As torch names it. By default a GPU, if there is one.
        masked: The model is one like BERT. It reads each sentence alone, with no context or prompt.
        neighbours: With `masked`, a token is scored once for all the sentences in which so many
            tokens on each side of it are the same. None scores every token of every sentence.
    """

    unbounded = True
    language_model = True

    def __init__(
        self,
        model: str | Path = DEFAULT_MODEL,
        *,
        context: int = 256,
        prompt: str = "",
        case: Case = "natural",
        precision: Literal["float32", "bfloat16", "int8"] = "float32",
        device: str | None = None,
        masked: bool = False,
        neighbours: int | None = 1,
    ) -> None:
        if context < 0:
            raise RescoreError(f"context is a number of tokens, 0 or more, not {context}")
        for library in ("torch", "transformers"):
            import_extra(library, "neural")
        from rescore.lm.neural.masked import MaskedModel
        from rescore.lm.neural.model import CausalModel

        self._masked, self._context, self._silence = None, 0, _Said((), "")
        if masked:
            if prompt:
                raise RescoreError("a masked model takes no prompt")
            if neighbours is not None and neighbours < 0:
                raise RescoreError(f"neighbours is a number of tokens, 0 or more, not {neighbours}")
            self._masked = MaskedModel(model, precision, device, neighbours)
            self._writer = Writer(self._masked.encode, case)
            return
        self._model = CausalModel(model, precision, device)
        self._writer = Writer(self._model.encode, case)
        self._opening = (self._model.start, *self._model.encode(prompt.strip()))
        if len(self._opening) > self._model.length // 2:
            raise RescoreError(
                f"the prompt has {len(self._opening) - 1} tokens, and must leave half of the "
                f"{self._model.length} that {model} reads"
            )
        self._silence = _Said((), prompt.strip()[-1:])
        self._context = context
        self.reach = "past" if context else "utterance"

    def update(self, context: Any, heard: Heard) -> Any:
        said: _Said = context or self._silence
        text = self._writer.sentence((t.shown for t in heard.best if t.shown), said.last)
        if not (text and self._context):
            return context
        tokens = said.tokens + self._writer.tokens(text, said.last)
        if len(tokens) > self._context:
            tokens = tokens[-self._context // 2 :]
        return _Said(tokens, text[-1])

    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        if self._masked:
            return _SentenceScorer(lattice, self._writer, self._masked.score)
        said: _Said = context or self._silence
        tree = TokenTree((self._opening + said.tokens)[-1])
        prefixes = _Prefixes(lattice, tree, self._writer, said.last)
        room = self._model.length + 1 - len(self._opening) - max(tree.depths)
        before = self._opening + said.tokens[-max(room, 1) :]
        return _TreeScorer(lattice.label, prefixes, self._model.score(before[:-1], tree))


class _Prefixes:
    """The distinct beginnings of a lattice's sentences, written into a tree of tokens.

    Attributes:
        nodes: Each prefix's node in that tree. Prefix 0 is the empty one.
        following: For a prefix and a label, the longer prefix.
        ends: For each prefix that is a whole sentence, its node with the full stop.
    """

    def __init__(self, lattice: Lattice, tree: TokenTree, writer: Writer, before: str) -> None:
        self.following: dict[tuple[int, int], int] = {}
        prefixes = [Prefix(0, "", 0)]
        numbers = {prefixes[0]: 0}
        reached: list[set[int]] = [{0}, *(set() for _ in range(lattice.n_nodes - 1))]
        arcs = (lattice.source.tolist(), lattice.target.tolist(), lattice.label.tolist())
        for source, target, label in zip(*arcs, strict=True):
            token = lattice.tokens[label]
            for number in () if token == CUT else reached[source]:
                if token.is_word and (number, label) not in self.following:
                    prefix = prefixes[number]
                    if token.shown:
                        prefix = writer.add(tree, prefix, token.shown, before)
                    if numbers.setdefault(prefix, len(prefixes)) == len(prefixes):
                        prefixes.append(prefix)
                    self.following[number, label] = numbers[prefix]
                reached[target].add(self.following.get((number, label), number))
            if len(prefixes) > _MOST_PREFIXES:
                raise RescoreError(
                    f"a neural model takes at most {_MOST_PREFIXES:,} word prefixes of an "
                    "utterance: lower tree_size or tree_width, or cut the recording"
                )
        self.nodes = [prefix.node for prefix in prefixes]
        self.ends = {number: writer.end(tree, prefixes[number], before) for number in reached[-1]}


class _TreeScorer(NextWordScorer):
    """A state is a prefix. `totals` has the log probability of each node of the tree of tokens."""

    tokens_only = True

    def __init__(self, label: Ints, prefixes: _Prefixes, totals: Floats) -> None:
        self._label, self._following = label, prefixes.following
        self._totals = totals[prefixes.nodes]
        self._ends = np.zeros(len(self._totals))
        whole = list(prefixes.ends)
        self._ends[whole] = totals[list(prefixes.ends.values())] - self._totals[whole]

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        steps = zip(states.tolist(), self._label[arcs].tolist(), strict=True)
        following = np.array([self._following[step] for step in steps], np.int64)
        return following, self._totals[following] - self._totals[states]

    def finish(self, states: States) -> Floats:
        return self._ends[states]

    def look_ahead(self) -> Floats:
        return np.zeros(len(self._label))


class _SentenceScorer(Scorer):
    """A state is a prefix, and the whole score comes at the sentence's end."""

    tokens_only = True

    def __init__(
        self, lattice: Lattice, writer: Writer, score: Callable[[Sequence[tuple[int, ...]]], Floats]
    ) -> None:
        tree = TokenTree(0)
        prefixes = _Prefixes(lattice, tree, writer, "")
        self._label, self._following = lattice.label, prefixes.following
        self._ends = np.zeros(len(prefixes.nodes))
        paths = (tree.path(end)[1:] for end in prefixes.ends.values())
        self._ends[list(prefixes.ends)] = score([tuple(tree.tokens[n] for n in p) for p in paths])

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        steps = zip(states.tolist(), self._label[arcs].tolist(), strict=True)
        return np.array([self._following[step] for step in steps], np.int64), np.zeros(len(arcs))

    def finish(self, states: States) -> Floats:
        return self._ends[states]

    def look_ahead(self) -> Floats:
        return np.zeros(len(self._label))
