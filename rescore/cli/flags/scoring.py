"""The flags that say how errors are counted, shared by every command that reads references.

Nothing of the scorer is imported until it is used, so that `run` without `--ref` starts quickly.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from rescore.io.reading import PathLike
    from rescore.metrics.metric import Metric
    from rescore.metrics.references import References


@dataclass(frozen=True, kw_only=True)
class ScoringFlags:
    """How references are read, and what counts as an error."""

    unit: Annotated[
        str | None,
        Option(metavar="word|char|mixed", help="What is counted. Default: word, or char with ja."),
    ] = None
    normalise: Annotated[
        str | None,
        Option(
            "--normalise",
            "--normalize",
            metavar="NAME",
            help="none; nfkc (the default); en or ja, without case and punctuation; en-full or "
            "ja-full, which also equate the forms of numbers; ja-reading; whisper; sclite.",
        ),
    ] = None
    ignore_case: Annotated[bool, Option("--ignore-case", help="Fold case.")] = False
    ignore: Annotated[
        list[str] | None, Option(metavar="WORD", help="Leave a word out. Can be repeated.")
    ] = None
    equivalents: Annotated[
        Path | None, Option(metavar="FILE", help="Words and phrases that count as the same.")
    ] = None
    weights: Annotated[
        str | None,
        Option(metavar="equal|sclite|htk", help="The alignment's costs. Default: equal."),
    ] = None
    sclite: Annotated[
        bool, Option("--sclite", help="Count as sclite does: --weights and --normalise sclite.")
    ] = False
    optional_words: Annotated[
        bool, Option("--optional-words", "-D", help="A word in brackets, (uh), may be left out.")
    ] = False
    fragments: Annotated[
        bool, Option("--fragments", "-F", help="A fragment, fi-, matches a word that starts so.")
    ] = False
    ref_format: Annotated[
        str | None, Option(metavar="NAME", help="Force the references' format.")
    ] = None
    ref_column: Annotated[
        str | None, Option(metavar="NAME", help="The references' text, in a table or JSON.")
    ] = None
    ref_encoding: Annotated[
        str | None, Option(metavar="NAME", help="Force the references' encoding.")
    ] = None

    def metric(self, unit: str | None = None) -> "Metric":
        """What the flags ask for. `unit` is a command's own default."""
        from rescore.metrics.metric import Metric
        from rescore.metrics.normalisers import Normaliser

        name = self.normalise or ("sclite" if self.sclite else "nfkc")
        normaliser = Normaliser.named(
            name,
            self.unit or unit,
            ignore_case=self.ignore_case or (self.sclite and name != "sclite"),
            ignore=self.ignore or (),
            equivalents=self.equivalents,
        )
        weights = self.weights or ("sclite" if self.sclite else "equal")
        return Metric(normaliser, weights, self.optional_words, self.fragments)

    def references(self, path: "PathLike", unit: str | None = None) -> "References":
        """Read references, to be scored as the flags say."""
        from rescore.formats.transcripts import Wanted, read_any
        from rescore.metrics.references import References

        metric = self.metric(unit)
        wanted = Wanted(self.ref_column)
        found = read_any(path, self.ref_format, self.ref_encoding, wanted, "--ref-encoding")
        return References(found, metric)
