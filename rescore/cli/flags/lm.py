"""The options that `lm build`, `lm adapt` and `lm sweep` share."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from shlex import quote
from typing import Annotated, TextIO

from typer import Option

from rescore.errors import RescoreError
from rescore.lm.building import Recipe
from rescore.lm.japanese import tokeniser
from rescore.lm.japanese.julius_folder import JCONF
from rescore.lm.training import smoothing

Output = Annotated[
    Path | None,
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
    tokeniser.Tokenise | None,
    Option(
        "--tokenise",
        "--tokenize",
        help="Split raw Japanese into surface+POS words: IPADIC's, or UniDic's as in Julius's "
        "dictation kit.",
    ),
]
Readings = Annotated[
    list[Path] | None,
    Option(
        "--readings",
        metavar="FILE",
        help="Your Julius dictionary, or words with their kana: they stay whole and keep their "
        "readings. Can be repeated.",
    ),
]
Ids = Annotated[
    bool | None, Option("--ids/--no-ids", help="Each line has an utterance's id. Default: detect.")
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
    characters: Annotated[
        bool, Option("--characters", help="Count characters, for the `characters` component.")
    ] = False
    readings: Readings = None
    ids: Ids = None
    encoding: Encoding = None

    def recipe(self) -> Recipe:
        given = asdict(self)
        given["cutoffs"] = numbers(self.cutoffs, "--cutoffs")
        return Recipe(**given)


@dataclass(frozen=True)
class JuliusFlags:
    """The files that are written for Julius, under the names of the functions' arguments."""

    dictionary: Dictionary = None
    dropped_words: Annotated[
        Path | None,
        Option(metavar="FILE", help="List there the words that the dictionary has no reading for."),
    ] = None
    julius: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the dictionary, N-grams and a jconf for Julius there."),
    ] = None
    jconf: Annotated[
        Path | None,
        Option(metavar="FILE", help="The jconf in use: keep its settings and its dictionary."),
    ] = None

    def report(self, output: Path | None, text: str) -> None:
        """Print to standard output, unless a file is being written there."""
        print(text, file=summary_stream(output, self.dictionary, self.dropped_words))

    def advice(self) -> list[str]:
        if not self.julius:
            return []
        acoustic = "" if self.jconf else "-C YOUR_ACOUSTIC_MODEL.jconf "
        return [f"start it with: julius {acoustic}-C {quote(str(self.julius / JCONF))}"]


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
