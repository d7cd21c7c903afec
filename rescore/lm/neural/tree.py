"""A trie of token sequences, so that a model reads each shared beginning once."""

from __future__ import annotations

from collections.abc import Iterable


class TokenTree:
    """Node 0 holds the first token, which is given and not scored. A parent precedes its child."""

    def __init__(self, first: int) -> None:
        self.tokens = [first]
        self.parents = [-1]
        self.depths = [0]
        self.children: list[dict[int, int]] = [{}]

    def __len__(self) -> int:
        return len(self.tokens)

    def extend(self, node: int, tokens: Iterable[int]) -> int:
        """The node that these tokens lead to from `node`, added if it is new."""
        for token in tokens:
            child = self.children[node].setdefault(token, len(self))
            if child == len(self):
                self.tokens.append(token)
                self.parents.append(node)
                self.depths.append(self.depths[node] + 1)
                self.children.append({})
            node = child
        return node

    def path(self, node: int) -> list[int]:
        """The nodes from the root to this one, both included."""
        nodes = []
        while node >= 0:
            nodes.append(node)
            node = self.parents[node]
        return nodes[::-1]

    def inner(self) -> list[int]:
        """The nodes that have children, depth first. A leaf is predicted but never read."""
        order, waiting = [], [0]
        while waiting:
            node = waiting.pop()
            if self.children[node]:
                order.append(node)
                waiting.extend(self.children[node].values())
        return order
