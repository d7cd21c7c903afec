"""A graph as a file gives it, on its way to becoming a `Lattice`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rescore.formats.lattices.entry import Origin
from rescore.lattice import Floats, Ints, Lattice, LatticeError, Weights, Word
from rescore.tokens import NULL, Token

Parsed = TypeVar("Parsed")


def tokenise(origin: Origin, parse: Callable[[], Parsed], line: int = 0) -> Parsed:
    """Run a native tokeniser on text that starts `line` lines in, and locate any fault."""
    try:
        return parse()
    except ValueError as error:
        offset, cause = error.args
        raise origin.error(cause.decode(errors="ignore"), line + offset) from None


@dataclass(frozen=True)
class Graph:
    """Arcs in any order. `lines` holds each arc's line, counted from the start of the text."""

    source: Ints
    target: Ints
    label: Ints
    tokens: Sequence[Token]
    columns: Mapping[str, Floats]
    lines: Ints
    times: Floats
    start: int = 0
    end: int = 0

    def plus(
        self,
        source: ArrayLike,
        target: ArrayLike,
        token: Token = NULL,
        columns: Mapping[str, ArrayLike] | None = None,
    ) -> Graph:
        """The graph with more arcs, all of one token. A score that is not given is zero."""
        sources, targets = np.broadcast_arrays(np.atleast_1d(source), np.atleast_1d(target))

        def longer(array: Ints, values: ArrayLike) -> Ints:
            return np.append(array, np.broadcast_to(values, sources.shape).astype(np.int32))

        return replace(
            self,
            source=longer(self.source, sources),
            target=longer(self.target, targets),
            label=longer(self.label, len(self.tokens)),
            tokens=[*self.tokens, token],
            lines=longer(self.lines, 0),
            columns={
                name: np.append(column, np.broadcast_to((columns or {}).get(name, 0), len(sources)))
                for name, column in self.columns.items()
            },
        )

    def starting(
        self, nodes: ArrayLike, token: Token = NULL, columns: Mapping[str, ArrayLike] | None = None
    ) -> Graph:
        """The graph with a new start node, which has an arc to each of `nodes`."""
        new, first = len(self.times), np.minimum(self.times[np.asarray(nodes)].min(), 0.0)
        graph = self.plus(new, nodes, token, columns)
        return replace(graph, times=np.append(self.times, first), start=new)

    def ending(
        self, nodes: ArrayLike, token: Token = NULL, columns: Mapping[str, ArrayLike] | None = None
    ) -> Graph:
        """The graph with a new end node, which has an arc from each of `nodes`."""
        new, last = len(self.times), self.times[np.asarray(nodes)].max()
        graph = self.plus(nodes, new, token, columns)
        return replace(graph, times=np.append(self.times, last), end=new)

    def lattice(
        self,
        origin: Origin,
        weights: Weights | None = None,
        first_pass: Sequence[Word] | None = None,
    ) -> Lattice:
        """Check, trim and sort the graph. Equal tokens get one label."""
        tokens, label = self.tokens, self.label
        if len(set(tokens)) < len(tokens):
            numbers: dict[Token, int] = {}
            renumbered = [numbers.setdefault(token, len(numbers)) for token in tokens]
            tokens, label = list(numbers), np.array(renumbered, np.int32).take(label)
        try:
            return Lattice.build(
                origin.id,
                self.source,
                self.target,
                label,
                tokens,
                self.columns,
                times=self.times,
                start=self.start,
                end=self.end,
                weights=weights,
                first_pass=first_pass,
            )
        except LatticeError as error:
            line = None if error.arc is None else self.lines[error.arc]
            raise origin.error(str(error), line) from None
