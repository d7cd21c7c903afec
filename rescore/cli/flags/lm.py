"""The options that `lm build`, `lm adapt` and `lm sweep` share."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal, TextIO

from typer import Option

from rescore.errors import RescoreError
from rescore.lm.building import Recipe
from rescore.lm.training import smoothing

Output = Annotated[
    Path,
    Option(
        "-o",
        "--output",
        metavar="MODEL",
        help="ARPA if it ends in .arpa, .lm or .gz, or is -. Otherwise the binary format.",
    ),
]
Order = Annotated[int, Option("--order", metavar="N", help="The length of the longest N-gram.")]
Smoothing = Annotated[
    smoothing.Smoothing, Option("--smoothing", help="How unseen N-grams get their share.")
]
VocabularySize = Annotated[
    int | None, Option("--vocabulary-size", metavar="N", help="Keep the N most frequent words.")
]
MinCount = Annotated[
    int | None, Option("--min-count", metavar="N", help="Keep the words seen N times or more.")
]
Vocabulary = Annotated[
    Path | None,
    Option(
        "--vocabulary",
        metavar="FILE",
        help="Keep the words that begin its lines (a list or a dictionary), "
        "beside any that a size or a count chooses.",
    ),
]
Cutoffs = Annotated[
    str,
    Option(
        "--cutoffs",
        metavar="0,N,...",
        help="For each order, drop N-grams seen this often or less. "
        "The last serves the higher orders: 0,1 drops all singletons but words.",
    ),
]
Prune = Annotated[
    float,
    Option(
        "--prune",
        metavar="SHARE",
        help="Entropy pruning: drop N-grams whose loss raises perplexity by less than this, "
        "such as 1e-7.",
    ),
]
Backward = Annotated[
    bool, Option("--backward", help="Model sentences from their end, as for Julius's -nrl.")
]
Tokenise = Annotated[
    Literal["ja"] | None,
    Option("--tokenise", "--tokenize", help="Split raw Japanese into surface+POS words."),
]
Dictionary = Annotated[
    Path | None,
    Option(
        "--dictionary", metavar="FILE", help="Also write a Julius dictionary of the Japanese words."
    ),
]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="The texts' encoding. Default: detected.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


@dataclass(frozen=True)
class RecipeFlags:
    """The flags that make a `Recipe`."""

    order: Order = 3
    smoothing: Smoothing = "kneser-ney"
    vocabulary_size: VocabularySize = None
    min_count: MinCount = None
    vocabulary: Vocabulary = None
    cutoffs: Cutoffs = "0"
    prune: Prune = 0.0
    backward: Backward = False
    tokenise: Tokenise = None
    encoding: Encoding = None

    def recipe(self) -> Recipe:
        given = asdict(self)
        given["cutoffs"] = numbers(self.cutoffs, "--cutoffs")
        return Recipe(**given)


def numbers(text: str, option: str) -> tuple[int, ...]:
    """Whole numbers between commas or spaces, with `k` and `M` for thousands and millions."""
    units = {"k": 1e3, "m": 1e6}
    try:
        values = [
            float(field[:-1]) * units[field[-1]] if field[-1] in units else float(field)
            for field in text.lower().replace(",", " ").split()
        ]
        if all(value >= 0 and abs(value - round(value)) < 1e-6 for value in values):
            return tuple(map(round, values))
    except (ValueError, OverflowError):
        pass
    raise RescoreError(f"{option} takes whole numbers between commas, not {text!r}")


def describe_ngrams(ngrams: Sequence[int]) -> str:
    return ", ".join(f"{count:,} {n}-grams" for n, count in enumerate(ngrams, 1))


def summary_stream(*outputs: Path | None) -> TextIO:
    """Standard output, unless a file is being written there."""
    return sys.stderr if Path("-") in outputs else sys.stdout
