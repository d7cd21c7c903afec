"""The one lattice type: an immutable acyclic graph held in arrays, with words on its arcs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rescore import _core
from rescore.errors import RescoreError
from rescore.tokens import NULL, Token

if TYPE_CHECKING:
    from rescore.io.reading import PathLike
    from rescore.metrics.normalisers import Normaliser
    from rescore.pipeline.rescorer import Models
    from rescore.result import OraclePath

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]

ACOUSTIC = "acoustic"
FIRST_PASS_LM = "first_pass_lm"
WORD_CLASS = "word_class"  # ln P(word | class), or of a pronunciation, from a dictionary
UNKNOWN_LETTERS = "unknown_letters"  # minus the characters of a word that no model knows

DECODER_COLUMNS = (ACOUSTIC, "pronunciation", WORD_CLASS)  # a decoder's scores that are no LM's


class LatticeError(RescoreError):
    """A graph that is no lattice. `arc` is the offending arc, numbered as it was given."""

    def __init__(self, cause: str, arc: int | None = None) -> None:
        super().__init__(cause)
        self.arc = arc


class Word(NamedTuple):
    """A word of a transcript, with its span in seconds and its confidence where they are known."""

    token: Token
    start: float | None = None
    end: float | None = None
    confidence: float | None = None


class Segment(NamedTuple):
    """A span of a recording, in seconds. With no `end` it runs to the recording's.

    `channel` is the channel's name, such as `A` or `2`, where one was given.
    """

    recording: str
    start: float = 0.0
    end: float | None = None
    channel: str | None = None


@dataclass(frozen=True)
class Weights:
    """A path scores `Σ weight × column + word_penalty × words`, in natural logs.

    A column that is not named counts for nothing, except `acoustic`, whose weight is 1.
    """

    columns: Mapping[str, float] = field(default_factory=dict)
    word_penalty: float = 0.0

    def of(self, column: str) -> float:
        """The weight of one column."""
        return self.columns.get(column, 1.0 if column == ACOUSTIC else 0.0)


@dataclass(frozen=True, eq=False)
class Lattice:
    """The hypotheses for one utterance. Make one with `Lattice.build`, or read it from a file.

    Nodes are numbered so that every arc runs upward, from the start, 0, to the end, the last
    node. Every arc lies on a path between the two. Arcs are sorted by source, then by label.
    A lattice with no arcs stands for a search that failed.

    Attributes:
        id: The utterance's name.
        source, target: Each arc's nodes.
        label: Each arc's index into `tokens`.
        tokens: The words and non-words of this lattice.
        times: Each node's time in seconds, NaN where unknown. An arc's word spans its two nodes.
        columns: Named scores for each arc: unweighted natural logs, higher is better. A score
            that the decoder did not write is missing, not zero.
        weights: The weights that the file states, if it states any.
        first_pass: The decoder's own answer, if the file gives it.
        origin: For a lattice derived from another, each arc's number in the one that was read.
        lm_columns: The columns that a language model wrote, which a new one replaces. None if
            the file does not say: see `language_models`.
        segment: Where the utterance lies in its recording, if that is known.
        failure: Why it has no arcs, if the decoder gave a cause.
        warnings: What the user should know of how it was made.
        alphabet: If its recogniser spells words freely, as a CTC model does: the characters that
            it has, in lower case. With "" it has any.
        first_pass_trust: A word's confidence is its posterior times the first pass's confidence
            in it, to this power. It is for lattices with too few paths to show all doubts.
    """

    id: str
    source: Ints
    target: Ints
    label: Ints
    tokens: tuple[Token, ...]
    times: Floats
    columns: Mapping[str, Floats]
    weights: Weights | None = None
    first_pass: tuple[Word, ...] | None = None
    origin: Ints | None = None
    lm_columns: frozenset[str] | None = None
    segment: Segment | None = None
    failure: str | None = None
    warnings: tuple[str, ...] = ()
    first_pass_trust: float = 0.0
    alphabet: str | None = None

    def __post_init__(self) -> None:
        for numbers in (self.source, self.target, self.label):
            numbers.setflags(write=False)
        for values in (self.times, *self.columns.values()):
            values.setflags(write=False)

    def __repr__(self) -> str:
        return f"<Lattice {self.id!r}: {self.n_nodes} nodes, {self.n_arcs} arcs>"

    @classmethod
    def build(
        cls,
        id: str,
        source: ArrayLike,
        target: ArrayLike,
        label: ArrayLike,
        tokens: Sequence[Token],
        columns: Mapping[str, ArrayLike],
        *,
        times: ArrayLike | None = None,
        start: int = 0,
        end: int | None = None,
        weights: Weights | None = None,
        first_pass: Sequence[Word] | None = None,
    ) -> Lattice:
        """Check, trim and sort a graph given in any order. `end` defaults to the highest node.

        Raises:
            LatticeError: For a cycle, a score that is not finite, or no path from start to end.
        """
        sources, targets, labels = (
            np.ascontiguousarray(array, np.int32) for array in (source, target, label)
        )
        scores = {name: np.asarray(column, np.float64) for name, column in columns.items()}
        shapes = {targets.shape, labels.shape, *(column.shape for column in scores.values())}
        if shapes != {sources.shape}:
            raise LatticeError("the arcs' arrays differ in length")
        if labels.size and not 0 <= labels.min() <= labels.max() < len(tokens):
            raise LatticeError("an arc's label is not an index into the tokens")
        for name, column in scores.items():
            if not np.isfinite(column).all():
                arc = int(np.argmin(np.isfinite(column)))
                raise LatticeError(f"the {name} score is {column[arc]}", arc)
        if times is None:
            highest = max(sources.max(initial=start), targets.max(initial=end or 0))
            times = np.full(int(highest) + 1, np.nan)
        seconds = np.ascontiguousarray(times, np.float64)
        last = len(seconds) - 1 if end is None else end
        try:
            nodes, arcs, sources, targets, cycle_arc = _core.order_graph(
                len(seconds), sources, targets, labels, seconds, start, last
            )
        except ValueError as error:
            raise LatticeError(str(error)) from None
        if cycle_arc >= 0:
            raise LatticeError("this link is part of a cycle, and a lattice has none", cycle_arc)
        if not len(nodes):
            raise LatticeError("no path leads from the start node to the end node")
        return cls(
            id,
            sources,
            targets,
            labels.take(arcs),
            tuple(tokens),
            seconds.take(nodes),
            {name: column.take(arcs) for name, column in scores.items()},
            weights,
            None if first_pass is None else tuple(first_pass),
        )

    @classmethod
    def empty(cls, id: str, failure: str | None = None) -> Lattice:
        """The lattice of an utterance in which the decoder's search found nothing."""
        return replace(cls.build(id, [], [], [], [], {}), failure=failure)

    @classmethod
    def of_words(cls, id: str, tokens: Sequence[Token]) -> Lattice:
        """The lattice of one sentence, with no scores. Arc `i` carries token `i`."""
        path = tuple(tokens) or (NULL,)
        steps = np.arange(len(path), dtype=np.int32)
        return cls(id, steps, steps + 1, steps, path, np.full(len(path) + 1, np.nan), {})

    @staticmethod
    def of_posteriors(
        frames: ArrayLike,
        labels: Iterable[str] | Mapping[str, int],
        id: str = "utterance",
        *,
        frame_shift: float | None = None,
        length: int | None = None,
        blank: int | None = None,
    ) -> Lattice:
        """A CTC model's output. It is searched when it is rescored, as the models steer that.

        Args:
            frames: An array or a tensor of frames by labels: logits, probabilities or their logs.
            labels: The columns' labels in order, or a tokeniser's vocabulary.
            frame_shift: The seconds from one frame to the next. The default is 0.02.
            length: How many of the frames are speech, if the rest are padding.
            blank: The blank's column, if its name does not tell.
        """
        from rescore.recognisers.labels import as_labels
        from rescore.recognisers.posteriors import CtcLattice

        return CtcLattice.of(id, frames, as_labels(labels, blank), frame_shift, length)

    @staticmethod
    def of_hypotheses(
        texts: str | Iterable[str],
        scores: Iterable[float] | None = None,
        id: str = "utterance",
        *,
        means: bool = False,
    ) -> Lattice:
        """An N-best list, or one transcript. Case and punctuation may be as written.

        Args:
            scores: Each text's natural log probability. Without them, the best comes first.
            means: The scores are means over tokens, as Whisper's `avg_logprob`, and not sums.
        """
        from rescore.recognisers.hypotheses import NbestLattice

        return NbestLattice.of_texts(id, texts, scores, means)

    @staticmethod
    def of_sources(
        sources: Iterable[Lattice | str], id: str | None = None, names: Sequence[str] | None = None
    ) -> Lattice:
        """Several recognisers' output for the same speech. It is fused when it is rescored.

        Args:
            sources: Lattices of any kind, or transcripts. The first gives the times and the way
                of writing.
            names: What messages and the report call them.
        """
        from rescore.recognisers.several import SeveralLattice

        return SeveralLattice.of_each(sources, id, names)

    @property
    def n_nodes(self) -> int:
        return len(self.times)

    @property
    def n_arcs(self) -> int:
        return len(self.source)

    @property
    def language_models(self) -> list[str]:
        """The LM columns. Unless they are stated, they are all but the decoder's other scores."""
        if self.lm_columns is None:
            return [name for name in self.columns if name not in DECODER_COLUMNS]
        return [name for name in self.columns if name in self.lm_columns]

    @cached_property
    def is_word(self) -> NDArray[np.bool_]:
        """For each arc, whether it carries a word."""
        words = np.fromiter(map(attrgetter("is_word"), self.tokens), np.bool_, len(self.tokens))
        return words.take(self.label)

    def scores(self, weights: Weights) -> Floats:
        """Each arc's weighted score, the word penalty included."""
        total: Floats = self.is_word * float(weights.word_penalty) + 0.0  # never -0.0
        for name, column in self.columns.items():
            if weight := weights.of(name):
                total += weight * column
        return total

    def with_columns(self, columns: Mapping[str, Floats]) -> Lattice:
        """A copy with these columns added or replaced."""
        return replace(self, columns={**self.columns, **columns})

    def prune(self, beam: float = 8.0, config: Models = None) -> Lattice:
        """The arcs on paths within `beam` times the LM scale of the best, with their own scores.

        Args:
            config: A config, its path or a `Rescorer`, whose models rank the paths. By default
                the lattice's own scores do.
        """
        from rescore.pipeline import lattice_tools

        return lattice_tools.prune(self, beam, config)

    def draw(
        self,
        path: PathLike | None = None,
        config: Models = None,
        *,
        format: str | None = None,
        network: bool = False,
        most: int = 120,
    ) -> str:
        """A picture of its likeliest part, as text. An SVG shows itself in a notebook.

        Args:
            path: A file to write it to.
            config: As for `prune`.
            format: "svg" or Graphviz's "dot". By default that of `path`, or "svg".
            network: Draw the confusion network.
            most: The most words (svg) or arcs (dot) to draw.
        """
        from rescore.pipeline import lattice_tools

        return lattice_tools.picture(self, path, config, format, network, most)

    def oracle(
        self, reference: str | Iterable[str], normaliser: Normaliser | None = None
    ) -> OraclePath:
        """The path with the fewest errors against a reference: the best that rescoring could do."""
        from rescore.pipeline import lattice_tools

        return lattice_tools.oracle_path(self, reference, normaliser)

    def _repr_svg_(self) -> str:
        from rescore.pipeline import lattice_tools

        return lattice_tools.draw(self, None, "svg", False, 120, lambda *_: None)

    def follow(self, arcs: Ints, source: Ints, target: Ints) -> Lattice:
        """The lattice whose arcs copy `arcs` of this one, between new nodes.

        The caller numbers the nodes and sorts the arcs as the class describes.
        """
        times = np.empty(int(target.max(initial=0)) + 1)
        times[0] = self.times[0]
        times[target] = self.times.take(self.target.take(arcs))
        return replace(
            self,
            source=source,
            target=target,
            label=self.label.take(arcs),
            times=times,
            columns={name: column.take(arcs) for name, column in self.columns.items()},
            origin=arcs if self.origin is None else self.origin.take(arcs),
        )

    def subset(self, keep: NDArray[np.bool_]) -> Lattice:
        """The paths that use only the arcs marked in `keep`."""
        chosen = np.flatnonzero(keep).astype(np.int32)
        nodes, arcs, source, target, _ = _core.order_graph(
            self.n_nodes,
            self.source[chosen],
            self.target[chosen],
            self.label[chosen],
            self.times,
            0,
            self.n_nodes - 1,
        )
        if not len(nodes):
            raise LatticeError("no path is left")
        return self.follow(chosen[arcs], source, target)
