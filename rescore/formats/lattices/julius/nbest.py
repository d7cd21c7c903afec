"""Julius's sentences: the first pass of a word graph, or an N-best list as a lattice."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.graph import Graph
from rescore.formats.lattices.julius.dictionary import dictionary_of
from rescore.io import limits
from rescore.lattice import ACOUSTIC, FIRST_PASS_LM, Floats, Lattice, Weights, Word
from rescore.tokens import NULL, Token, parse_token

LN10 = math.log(10)
WORD_CLASS = "word_class"

_LINE = re.compile(r"(sentence|wseq|phseq|cmscore|score)\d+:(.*)")
_SCORES = re.compile(r" *(\S+)(?: \(AM: (\S+) +LM: (\S+)\))? *")
_ALIGNED = re.compile(r"\[ *(\d{1,9}) +(\d{1,9})\] +\S+ +[^\t ][^\t]*\t\[(.*)\] *")


class Settings(NamedTuple):
    """The LM weight and log10 word penalty of `-lmp2`, and what else the banner tells.

    The defaults are Julius's. Where a log hides the true weights, the defaults still give every
    path its true total; only the split between LM score and penalty differs.

    Attributes:
        frame: The seconds from one frame to the next.
        splice: How many frames a DNN takes at once. Julius numbers such a window by its first
            frame, but the network classifies the middle one.
        skipped: The lines of the dictionary that `-forcedict` left out.
    """

    weight: float = 8.0
    penalty: float = -2.0
    frame: float = 0.01
    splice: int = 1
    skipped: frozenset[int] = frozenset()

    def weights(self, columns: Iterable[str]) -> Weights:
        scales = {name: self.weight for name in columns if name != ACOUSTIC}
        return Weights(scales, self.penalty * LN10)

    def seconds(self, frames: ArrayLike) -> Floats:
        """The times at which frames begin."""
        times: Floats = np.round(np.add(frames, (self.splice - 1) / 2) * self.frame, 6)
        return times

    def unweighted(self, lm_scores: ArrayLike, n_words: ArrayLike) -> Floats:
        """Natural-log probabilities from Julius's LM scores, which hold weight and penalty.

        Julius also charges `<s>` and `</s>` the penalty. That stays in, so that totals are kept.
        """
        scores: Floats = np.subtract(lm_scores, np.multiply(n_words, self.penalty))
        return scores * (LN10 / (self.weight or 1.0))


@dataclass
class Sentence:
    """One hypothesis, with as much as Julius printed of it.

    Attributes:
        printed: Its printed forms, each after a space.
        forms, shown, phones, confidences, spans: A value for each word, or none at all.
        in_class: Likewise, the log10 probabilities that the dictionary gives.
        scores: The log10 total, and its acoustic and LM parts if they were printed.
    """

    printed: str = ""
    forms: list[str] = field(default_factory=list)
    shown: list[str] = field(default_factory=list)
    phones: list[str] = field(default_factory=list)
    in_class: list[float] = field(default_factory=list)
    confidences: list[float] = field(default_factory=list)
    spans: list[tuple[float, float]] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)

    @property
    def grammar(self) -> bool:
        """Whether a grammar was used, whose words' LM names are only category numbers."""
        return all(map(str.isdigit, self.forms))

    def tokens(self) -> list[Token]:
        """Its tokens, sentence markers included."""
        shown = self.shown or self.printed.split(" ")[1:]
        if not self.forms or (self.grammar and len(shown) != len(self.forms)):
            return [parse_token(name) for name in shown if name]
        if len(shown) != len(self.forms):  # a printed form holds a space
            return [parse_token(form) for form in self.forms]
        return [*map(parse_token, shown if self.grammar else self.forms, shown)]

    def words(
        self, tokens: Sequence[Token] = (), spans: Sequence[tuple[float, float]] = ()
    ) -> list[Word]:
        """Its words, with times and confidences. A graph may know tokens and times better."""
        tokens, spans = tokens or self.tokens(), spans or self.spans
        # A result of the first pass has confidences of zero, which mean nothing.
        sure = len(self.confidences) == len(tokens) and any(self.confidences)
        timed = len(spans) == len(tokens)
        words = []
        for i, token in enumerate(tokens):
            start, end = spans[i] if timed else (None, None)
            words.append(Word(token, start, end, self.confidences[i] if sure else None))
        return [word for word in words if word.token.is_word]


def no_result(origin: Origin, reason: str | None = None) -> Lattice:
    """The lattice of a search that failed, or of an input that Julius rejected."""
    failure = f"Julius rejected it ({reason})" if reason else None
    return replace(Lattice.empty(origin.id, failure), first_pass=())


def finite(text: str) -> float:
    """A number of Julius's. Raises ValueError for anything else."""
    if not abs(value := float(text)) <= 1e30:
        raise ValueError
    return value


def _sentences(origin: Origin, data: bytes, settings: Settings) -> list[Sentence]:
    sentences: list[Sentence] = []
    for number, line in enumerate(origin.decode(data).split("\n")):
        if not (found := _LINE.match(line)):
            if sentences and (aligned := _ALIGNED.fullmatch(line)):
                begin, end = settings.seconds([int(aligned[1]), int(aligned[2]) + 1]).tolist()
                sentences[-1].spans.append((begin, end))
                sentences[-1].shown.append(aligned[3])
            continue
        name, value = found.groups()
        try:
            if name == "sentence":
                sentences.append(Sentence(value))
            elif name == "wseq":
                sentences[-1].forms = [form for form in value.split(" ") if form]
            elif name == "phseq":
                sentences[-1].phones = value.split("|")
            elif name == "cmscore":  # only those of the first pass are used
                if len(sentences) == 1:
                    sentences[0].confidences = [*map(finite, value.split())]
            elif scores := _SCORES.fullmatch(value):
                sentences[-1].scores = [finite(score) for score in scores.groups() if score]
            else:
                raise ValueError
        except ValueError:
            raise origin.error(f"{value.strip()[:40]!r} is not a finite score", number) from None
    return sentences


def best_sentence(origin: Origin, data: bytes, settings: Settings) -> Sentence | None:
    """The first of the sentences that stand before a graph."""
    data = data.partition(b"\nsentence2:")[0]
    try:
        sentences = _sentences(origin, data, settings)
    except InputError:
        # With -charconv the sentences are in another encoding than the graph.
        sentences = _sentences(origin._replace(encoding=None), data, settings)
    return sentences[0] if sentences else None


def parse_nbest(origin: Origin, data: bytes, settings: Settings) -> Lattice:
    """The lattice of the `sentenceN:` blocks of one utterance."""
    sentences = _sentences(origin, data, settings)
    if sentences[-1].forms and not sentences[-1].scores:
        raise origin.error("the last sentence has no score: is the log cut off?")
    return nbest_lattice(origin, [sentences], settings)


def _in_class(origin: Origin, sentences: Sequence[Sentence]) -> list[float] | None:
    """Each sentence's total log10 in-class probability, if the dictionary is known."""
    if all(sentence.in_class for sentence in sentences):
        return [sum(sentence.in_class) for sentence in sentences]
    dictionary = dictionary_of(origin)
    if not (dictionary and dictionary.has_probabilities):
        return None
    totals = []
    for sentence in sentences:
        shown: Sequence[str | None] = sentence.shown or sentence.printed.split(" ")[1:]
        if len(shown) != len(sentence.forms):
            shown = [None] * len(sentence.forms)
        if len(sentence.phones) != len(sentence.forms):
            raise origin.error(f"these words have no phones to find them by in {origin.words}")
        totals.append(sum(map(dictionary.in_class, sentence.forms, shown, sentence.phones)))
    return totals


def nbest_lattice(
    origin: Origin, lists: Sequence[Sequence[Sentence]], settings: Settings
) -> Lattice:
    """A path for each sentence of a list, and the lists of an utterance's parts one after another.

    Only totals are known, and they go on each path's first arc. If Julius did not print acoustic
    and LM scores apart, the total stands as the acoustic score.
    """
    if not all(sentence.scores for part in lists for sentence in part):
        lists = [[replace(part[0], scores=[0.0])] for part in lists]  # only the order is known
    sentences = [sentence for part in lists for sentence in part]
    # A result of the first pass (-fallback1pass) has nonsense for its two parts.
    apart = all(len(s.scores) == 3 and s.scores[2] > -999_999 for s in sentences)
    paths = [sentence.tokens() or [NULL] for sentence in sentences]
    tokens = [token for path in paths for token in path]
    if len(tokens) > limits.MAX_ARCS:
        raise origin.error(f"the list is over the limit of {limits.MAX_ARCS} words")
    lasts = np.cumsum([len(path) for path in paths]) - 1
    firsts = np.append(0, lasts[:-1] + 1)
    # Arc i leaves node i and enters node i + 1, but a list's paths share its first and last node.
    arcs = np.arange(len(tokens), dtype=np.int32)
    source, target = arcs.copy(), arcs + 1
    sizes = [len(part) for part in lists]
    joints = np.append(0, lasts[np.cumsum(sizes) - 1] + 1)
    source[firsts], target[lasts] = np.repeat(joints[:-1], sizes), np.repeat(joints[1:], sizes)
    spans = [span for sentence in sentences for span in sentence.spans]
    times = np.full(len(tokens) + 1, np.nan)
    if len(spans) == len(tokens):
        times[:] = [spans[0][0], *(end for _, end in spans)]

    totals = {ACOUSTIC: np.array([sentence.scores[apart] for sentence in sentences]) * LN10}
    if apart:
        counts = np.add.reduceat([int(token.is_word) for token in tokens], firsts)
        totals[FIRST_PASS_LM] = settings.unweighted([s.scores[2] for s in sentences], counts)
        if not sentences[0].grammar and (in_class := _in_class(origin, sentences)):
            totals[WORD_CLASS] = np.array(in_class) * LN10
            totals[FIRST_PASS_LM] -= totals[WORD_CLASS]
    columns = {name: np.zeros(len(tokens)) for name in totals}
    for name, column in columns.items():
        column[firsts] = totals[name]
    graph = Graph(source, target, arcs, tokens, columns, arcs * 0, times, 0, len(tokens))
    first_pass = [word for part in lists for word in part[0].words()]
    return graph.lattice(origin, settings.weights(columns) if apart else None, first_pass)
