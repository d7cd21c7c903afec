"""The log probability of every token of a tree, after a context.

`TreeAttention` lays the nodes out depth first, and feeds them to the model as one sequence with
their depths as positions and a mask that shows each only its ancestors. In that order, all that
a batch needs of earlier batches is the keys and values of its first node's ancestors. So memory
and attention stay small however large the tree is. `WholeSentences` gives the same scores with
any model, by reading each branch from its start.
"""

from __future__ import annotations

import inspect
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from transformers import DynamicCache

from rescore.lattice import Floats
from rescore.lm.neural.tree import TokenTree

Tokens = tuple[int, ...]
Past = list[tuple[Any, Any]]  # each layer's keys and values: (1, heads, tokens, width)

_BLOCK = 32  # contexts are read in whole blocks, so that a cached one has the bits of a fresh one
_KEPT_CONTEXTS = 4


def _chosen(logits: Any, rows: Sequence[int], tokens: Sequence[int]) -> Floats:
    """Log probabilities from logits of shape (n, vocabulary). Slices stay in the CPU's cache."""
    totals = torch.cat([part.float().logsumexp(1) for part in logits.split(4)])
    return np.asarray((logits[rows, tokens].float() - totals[rows]).cpu(), np.float64)


class WholeSentences:
    """Scores a tree branch by branch.

    Args:
        length: The most tokens that the model can read. Longer texts take overlapping windows.
        batch: About how many tokens to read at once.
    """

    def __init__(self, model: Any, length: int, batch: int) -> None:
        self._model, self._length, self._batch = model, length, batch

    def score(self, context: Tokens, tree: TokenTree) -> Floats:
        """For each node, ln P(its token | the context, its ancestors); 0 for the root."""
        scores = np.zeros(len(tree))
        windows = sorted(self._windows(context, tree).items(), key=lambda item: -len(item[0]))
        while windows:
            width = len(windows[0][0])
            size = max(self._batch // width, 1)
            batch, windows = windows[:size], windows[size:]
            padded = [[*read, *[0] * (width - len(read))] for read, _ in batch]
            logits = self._model(torch.tensor(padded, device=self._model.device)).logits
            for row, (_, wanted) in zip(logits, batch, strict=True):
                places, nodes = map(list, zip(*wanted, strict=True))
                scores[nodes] = _chosen(row, places, [tree.tokens[node] for node in nodes])
        return scores

    def _windows(self, context: Tokens, tree: TokenTree) -> dict[Tokens, list[tuple[int, int]]]:
        """The texts to read, each with the nodes that it predicts and the places where it does."""
        windows: dict[Tokens, list[tuple[int, int]]] = {}
        done, hop = {0}, max(self._length // 2, 1)
        for leaf in (node for node in range(len(tree)) if not tree.children[node]):
            path = tree.path(leaf)
            text = (*context, *(tree.tokens[node] for node in path[:-1]))
            for place, node in enumerate(path, len(context) - 1):
                if node not in done:
                    done.add(node)
                    start = max((place - self._length) // hop + 1, 0) * hop
                    read = text[start : start + self._length]
                    windows.setdefault(read, []).append((place - start, node))
        return windows


class TreeAttention:
    """Scores a tree by reading each inner node once. Context and branch must fit the model.

    Every text begins with the token `start`, which is read here and now. Attention rests on it,
    through activations far too large for int8, so a model is quantised only afterwards.
    """

    def __init__(self, model: Any, start: int, batch: int) -> None:
        self._model, self._batch = model, batch
        self._contexts: dict[Tokens, Past] = {}
        self._lock = threading.Lock()
        renamed = "cache" in inspect.signature(model.forward).parameters
        self._cache_argument = "cache" if renamed else "past_key_values"
        self._first_logits, self._first = self._read([start], np.ones((1, 1), np.bool_), [])

    def score(self, context: Tokens, tree: TokenTree) -> Floats:
        """For each node, ln P(its token | the context, its ancestors); 0 for the root."""
        scores, order = np.zeros(len(tree)), tree.inner()
        whole = len(context) - (len(context) - 1) % _BLOCK if context else 0
        past, lead = self._context(context[:whole]), context[whole:]
        held: list[int] = []  # the nodes whose keys follow the context's
        if order and not context:
            held = [order.pop(0)]
            _note(scores, tree, held, self._first_logits)
        size = -(-len(order) // -(-len(order) // self._batch)) if order else 1
        for first in range(0, len(order), size):
            nodes = order[first : first + size]
            if held:
                above = tree.path(nodes[0])[:-1]
                place = {node: i for i, node in enumerate(held, len(context))}
                kept = [*range(len(context)), *(place[node] for node in above)]
                index = torch.tensor(kept, device=self._model.device)
                past = [(k.index_select(2, index), v.index_select(2, index)) for k, v in past]
                held, lead = above, ()
            held = held + nodes
            tokens = [*lead, *(tree.tokens[node] for node in nodes)]
            sees = _visible(tree, held, len(nodes), len(context), len(lead))
            logits, past = self._read(tokens, sees, past)
            _note(scores, tree, nodes, logits[len(lead) :])
        return scores

    def _read(self, tokens: Sequence[int], sees: Any, past: Past) -> tuple[Any, Past]:
        """The logits after each token, and the keys and values of `past` and of the tokens."""
        cache, device, dtype = DynamicCache(), self._model.device, self._model.dtype
        for layer, (keys, values) in enumerate(past):
            cache.update(keys.to(dtype), values.to(dtype), layer)
        visible = torch.from_numpy(sees).to(device)
        mask = torch.zeros(visible.shape, dtype=dtype, device=device)
        logits = self._model(
            input_ids=torch.tensor([tokens], device=device),
            position_ids=visible.sum(1)[None] - 1,
            attention_mask=mask.masked_fill_(~visible, torch.finfo(dtype).min)[None, None],
            use_cache=True,
            **{self._cache_argument: cache},
        ).logits
        return logits[0], [(layer.keys, layer.values) for layer in cache.layers]

    def _context(self, context: Tokens) -> Past:
        """The keys and values of whole blocks. An utterance's context extends the last one's."""
        with self._lock:
            known = max((c for c in self._contexts if context[: len(c)] == c), key=len, default=())
            past = self._contexts.pop(known, self._first)
        for start in range(max(len(known), 1), len(context), _BLOCK):
            sees = np.tri(_BLOCK, start + _BLOCK, start, np.bool_)
            past = self._read(context[start : start + _BLOCK], sees, past)[1]
        with self._lock:
            self._contexts[context] = past
            if len(self._contexts) > _KEPT_CONTEXTS:
                del self._contexts[next(iter(self._contexts))]
        return past


def _note(scores: Floats, tree: TokenTree, nodes: Sequence[int], logits: Any) -> None:
    """Fill in the scores of these nodes' children, from a row of logits for each node."""
    pairs = [(i, child) for i, node in enumerate(nodes) for child in tree.children[node].values()]
    rows, children = map(list, zip(*pairs, strict=True))
    scores[children] = _chosen(logits, rows, [tree.tokens[child] for child in children])


def _visible(tree: TokenTree, held: list[int], new: int, context: int, lead: int) -> Any:
    """Which keys each token of a batch sees, of shape (lead + new, context + len(held)).

    The batch is the last `lead` tokens of the context, and then the last `new` of the held nodes.
    """
    place = {node: i for i, node in enumerate(held)}
    ancestors = np.eye(len(held), dtype=np.bool_)
    for i, node in enumerate(held[1:], 1):
        ancestors[i] |= ancestors[place[tree.parents[node]]]
    sees = np.tri(lead + new, context + len(held), context - lead, np.bool_)
    sees[lead:, context:] = ancestors[-new:]
    return sees
