"""What rescoring returns for one utterance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from rescore.lattice import Lattice, Word
from rescore.tokens import Token

if TYPE_CHECKING:
    from rescore.metrics.counts import ErrorCounts


@dataclass(frozen=True, kw_only=True)
class Hypothesis:
    """One path through a lattice.

    Attributes:
        words: Its words, without fillers and silences.
        score: Its weighted total, a natural log.
        columns: Its unweighted total in each score column.
    """

    words: tuple[Word, ...] = ()
    score: float = 0.0
    columns: Mapping[str, float] = field(default_factory=dict)

    @property
    def text(self) -> str:
        """The words as a transcript shows them, with spaces between."""
        return " ".join(word.token.shown for word in self.words if word.token.shown)


@dataclass(frozen=True, kw_only=True)
class OraclePath(Hypothesis):
    """The path of a lattice that is nearest to a reference, with its error counts."""

    counts: ErrorCounts


class Slot(NamedTuple):
    """One bin of a confusion network: competing words and their posteriors, likeliest first.

    The posteriors sum to 1. The choice of no word at all is the token `tokens.NULL`.
    """

    choices: tuple[tuple[Token, float], ...]
    start: float | None = None
    end: float | None = None


@dataclass(frozen=True, kw_only=True)
class Result(Hypothesis):
    """The answer for one utterance.

    Under minimum Bayes risk decoding the words need not lie on one path; `score` and `columns`
    are then those of the best path.

    Attributes:
        id: The utterance's name.
        recording: The name of the recording that it is part of.
        offset: Where it starts in that recording, if known. Word times count from there.
        end: Where it ends in that recording, if known.
        channel: The name of its channel of that recording, such as `A`, if one was given.
        speaker: Who speaks, if a table or the channel tells.
        nbest: The best distinct word sequences, best first, if they were asked for.
        network: The confusion network, if confidences were asked for.
        first_pass: The decoder's own answer, if its output gave one.
        lattice: The rescored lattice, with a column per component, if it was asked for.
        details: What each component tells of its work, such as topic weights, as JSON values.
        unknown: For each model, the lattice's word arcs that it lacks, and all word arcs. For
            CTC posteriors, the answer's words are counted instead.
        warnings: What the user should know, such as a beam that had to be tightened.
        explanation: What `Wanted.explain` returned, if it was given.
        error: Why there is no answer, if the utterance failed. It then has no words.
        spoken: The words as they were recognised, if `words` are those of written text.
    """

    id: str
    recording: str = ""
    offset: float | None = None
    end: float | None = None
    channel: str | None = None
    speaker: str | None = None
    nbest: tuple[Hypothesis, ...] = ()
    network: tuple[Slot, ...] = ()
    first_pass: tuple[Word, ...] | None = None
    lattice: Lattice | None = None
    details: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    unknown: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    explanation: Mapping[str, Any] | None = field(default=None, repr=False)
    error: str | None = None
    spoken: tuple[Word, ...] | None = None

    @property
    def text(self) -> str:
        """The words with spaces between. Written text has them only where its script does."""
        if self.spoken is None:
            return super().text
        from rescore.io.spacing import running_text

        return running_text(word.token.shown for word in self.words if word.token.shown)

    def as_spoken(self) -> Result:
        """The result as it was before it was turned into written text."""
        return self if self.spoken is None else replace(self, words=self.spoken, spoken=None)
