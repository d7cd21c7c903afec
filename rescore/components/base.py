"""The component contract: how a model joins the search, and how it hears of other utterances."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, Literal

from rescore.lattice import Lattice
from rescore.search.scorer import Scorer
from rescore.tokens import SENTENCE_END, SENTENCE_START, Token, parse_token


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What is known of an utterance besides its lattice.

    Attributes:
        audio: The file that holds its sound, if one was found.
        start, end: Its span in that file, in seconds. The lattice's times count from `start`.
        extras: Values that are already at hand, by name, such as live boundary posteriors.
    """

    audio: Path | None = None
    start: float = 0.0
    end: float | None = None
    extras: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Heard:
    """What an utterance probably said.

    Attributes:
        best: The words of its best path.
        words: How often each word is expected to occur, under the lattice's posteriors.
        pairs: The same for adjacent words, with `<s>` before the first and `</s>` after the last.
    """

    best: tuple[Token, ...] = ()
    words: Mapping[Token, float] = field(default_factory=dict)
    pairs: Mapping[tuple[Token, Token], float] = field(default_factory=dict)

    @classmethod
    def of_words(cls, tokens: Sequence[Token]) -> Heard:
        """A sentence that is known for certain."""
        marked = (parse_token(SENTENCE_START), *tokens, parse_token(SENTENCE_END))
        return cls(best=tuple(tokens), words=Counter(tokens), pairs=Counter(pairwise(marked)))


class Component(ABC):
    """A model that adds score columns to lattices.

    The keyword arguments of `__init__` are its keys in a config, and are checked against their
    type hints. A `Path` is taken relative to the config. One instance serves many utterances,
    recordings and threads, so it must not change: what it learns goes into a context, which is
    any immutable value, and None when nothing is known yet.

    Attributes:
        reach: Which other utterances of the recording it draws on. "past" gets its context
            from `update`. "recording" gets it from `survey`, after a pass with no context;
            live, where there is no future to hear, it falls back on `update`.
        unbounded: True if states cannot be merged, as in a neural model. Such a component is
            bound last, to the prefix tree of the N best sentences.
        language_model: True if its score is a log probability of the words. The sum of such
            components' weights sets the scale of the beam and of the posteriors.
        tunable: Numeric options that `rescore tune` fits, each with the values to try.
    """

    reach: Literal["utterance", "past", "recording"] = "utterance"
    unbounded: bool = False
    language_model: bool = False
    tunable: ClassVar[Mapping[str, Sequence[float]]] = {}

    @abstractmethod
    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        """The scorer for one lattice."""

    def update(self, context: Any, heard: Heard) -> Any:
        """The context for the next utterance, once one more has been heard."""
        return context

    def survey(self, recording: Sequence[Heard]) -> Sequence[Any]:
        """A context for each utterance of a recording, from all the others."""
        return [None] * len(recording)

    def knows(self, token: Token) -> bool:
        """Whether a word is in the model's vocabulary."""
        return True
