"""What the search asks of a model: a deterministic automaton over one lattice's arcs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rescore import _core
from rescore.lattice import Floats, Ints

States = NDArray[np.int64]


class Scorer(ABC):
    """A component bound to one lattice.

    A state is one integer, and equal states must mean equal futures: the search merges the
    paths that reach a node in the same state. Only arcs that carry a word are asked about.
    Scores are natural logs, higher is better, of shape (n,) or (n, len(columns)).

    Attributes:
        columns: The names of the scores. "" takes the component's name in the config, and any
            other becomes `component.name`.
        tokens_only: True if it looks at nothing of an arc but its token. The search then asks
            once for all the arcs that leave a node with one token, which is much quicker.
        needs_rivals: True if its component's `account` needs the paths within the beam, and not
            only the best.
        details: JSON values that explain the scores. They end up in `Result.details`.
        warnings: What the user should know about this utterance, such as missing audio.
    """

    columns: tuple[str, ...] = ("",)
    tokens_only: bool = False
    needs_rivals: bool = False
    details: Mapping[str, Any] = MappingProxyType({})
    warnings: tuple[str, ...] = ()

    def start(self) -> int:
        """The state before the first word."""
        return 0

    @abstractmethod
    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        """Take arc `arcs[i]` from state `states[i]`: return the next states and the scores."""

    def finish(self, states: States) -> Floats:
        """The scores for ending the sentence in each state."""
        return np.zeros((len(states), len(self.columns)))

    def look_ahead(self) -> Floats | None:
        """An estimate of every arc's scores that ignores the history, as a heuristic for pruning.

        With None, the search takes each word's score from the start state.
        """
        return None


class ArcScorer(Scorer):
    """Scores that depend on the arc alone. They cost the search nothing.

    Args:
        scores: One row for each arc of the lattice. Here those of non-words count too.
    """

    def __init__(self, scores: Floats, columns: tuple[str, ...] = ("",)) -> None:
        self.scores = np.asarray(scores, np.float64)
        self.columns = columns

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        return states, self.scores[arcs]


class NativeScorer(Scorer):
    """A scorer in C++, which the search calls without going through Python.

    Attributes:
        on_arcs: With one column, a score that it also gives each arc, of a word or not.
    """

    tokens_only = True
    on_arcs: Floats | None = None

    def __init__(
        self, core: _core.Scorer, look_ahead: Floats | None = None, columns: tuple[str, ...] = ("",)
    ) -> None:
        self.core = core
        self.columns = columns
        self._look_ahead = look_ahead

    def start(self) -> int:
        return self.core.start()

    def advance(self, states: States, arcs: Ints) -> tuple[States, Floats]:
        following, scores = self.core.advance(states, arcs)
        return following, scores.reshape(-1, len(self.columns))

    def finish(self, states: States) -> Floats:
        return self.core.finish(states).reshape(-1, len(self.columns))

    def look_ahead(self) -> Floats | None:
        return self._look_ahead
