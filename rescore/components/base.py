"""The component contract: how a model joins the search, and draws on other utterances."""

from __future__ import annotations

import inspect
import weakref
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

from numpy.typing import ArrayLike

from rescore.evidence import Evidence, EvidenceStream
from rescore.lattice import Lattice, Weights
from rescore.search.scorer import Scorer
from rescore.tokens import SENTENCE_END, SENTENCE_START, Token, parse_token

__all__ = ["Component", "Evidence", "Heard", "arguments_of"]

# By each component's id. They are kept outside it, so that they are not pickled with it.
_arguments: dict[int, tuple[tuple[Any, ...], dict[str, Any]]] = {}


@dataclass(frozen=True, kw_only=True)
class Heard:
    """The expected N-gram counts of an utterance: what it probably said.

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
        reach: The scope of its context. "past" gets it from `update`. "recording" gets it from
            `survey`, after a pass with no context (two-pass unsupervised adaptation); live,
            where there are no later utterances, it falls back on `update`.
        unbounded: True if states cannot be merged, as in a neural model. Such a component is
            bound last, to the prefix tree of the N best sentences.
        language_model: True if its score is a log probability of the words. The sum of such
            components' weights sets the scale of the beam and of the posteriors.
        tunable: Numeric options that `rescore tune` fits, each with the values to try.
        replaces: Columns of the lattice that its own stand for, so that they do not count twice.
    """

    reach: Literal["utterance", "past", "recording"] = "utterance"
    unbounded: bool = False
    language_model: bool = False
    tunable: ClassVar[Mapping[str, Sequence[float]]] = {}
    replaces: Sequence[str] = ()

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        """Note the arguments, so that a ready-made component can be tuned and saved."""
        self = super().__new__(cls)
        _arguments[id(self)] = arguments, options
        weakref.finalize(self, _arguments.pop, id(self), None)
        return self

    @abstractmethod
    def bind(self, lattice: Lattice, evidence: Evidence, context: Any) -> Scorer:
        """The scorer for one lattice."""

    def update(self, context: Any, heard: Heard) -> Any:
        """The context for the next utterance, after one more."""
        return context

    def survey(self, recording: Sequence[Heard]) -> Sequence[Any]:
        """A context for each utterance of a recording, from all the others."""
        return [None] * len(recording)

    def lexicon(self) -> Mapping[str, float]:
        """What steers a search that has yet to find the words, such as CTC's.

        A language model gives its words with their unigram log probabilities, `<unk>` among them.
        Any other component gives the words and phrases that it favours, with their scores.
        """
        return {}

    def account(
        self, given: Lattice, scored: Lattice, weights: Weights, words: Sequence[Token]
    ) -> Mapping[str, Any]:
        """JSON values for `Result.details`, from the lattice before and after, and the answer."""
        return {}

    def stream(self, rate: int) -> EvidenceStream | None:
        """Live, something that works on an utterance's samples while it is being spoken."""
        return None

    def knows(self, token: Token) -> bool:
        """Whether a word is in the model's vocabulary."""
        return True

    def _knows_each(self, tokens: Sequence[Token]) -> ArrayLike | None:
        """`knows` for all of a lattice's tokens at once, or None if no vocabulary limits it."""
        return [token.is_word and self.knows(token) for token in tokens]


def arguments_of(component: Component) -> dict[str, Any]:
    """The arguments that a component was made with in this process, by name."""
    arguments, options = _arguments.get(id(component), ((), {}))
    names = list(inspect.signature(type(component).__init__).parameters)[1:]
    return {**dict(zip(names, arguments, strict=False)), **options}
