"""The flags that say what `run` and `transcribe` write."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from rescore.cli.flags.run import file_option
from rescore.cli.flags.scoring import ScoringFlags

if TYPE_CHECKING:
    from rescore.formats.results.subtitle_settings import Subtitles

_CUES = ("line_length", "lines", "min_duration", "max_duration", "reading_speed", "mark_doubtful")


def _cues(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=f"Subtitles: {help[0].lower()}{help[1:]}")


@dataclass(frozen=True)
class OutputFlags(ScoringFlags):
    """What to write, where, and how it is scored."""

    output: Annotated[
        str,
        Option(
            "-o", "--output", metavar="OUT", help="A file, a folder (with a file for each), or -."
        ),
    ] = "-"
    to: Annotated[
        str | None,
        Option(
            metavar="FORMAT",
            help="text, trn, mlf, ctm, stm, jsonl, csv, tsv, nbest, cn, srt, vtt, slf or kaldi. "
            "Default: by OUT's extension, or text.",
        ),
    ] = None
    nbest: Annotated[
        int, Option(metavar="N", min=0, help="List the N best sentences.", show_default=False)
    ] = 0
    ref: Annotated[Path | None, file_option("References, to print the error rate.")] = None
    first_pass: Annotated[
        Path | None,
        file_option("The decoder's own transcripts, to compare with, if lattices lack them."),
    ] = None
    report: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="Write a page that shows what changed, and why."),
    ] = None
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False
    line_length: Annotated[
        int | None, _cues("N", "Characters on a line. Default: 42, or 16 in Japanese.")
    ] = None
    lines: Annotated[int | None, _cues("N", "Lines in a cue. Default: 2.")] = None
    min_duration: Annotated[
        float | None, _cues("SECONDS", "The shortest cue. Default: 0.83, or 0.5 in Japanese.")
    ] = None
    max_duration: Annotated[float | None, _cues("SECONDS", "The longest cue. Default: 7.")] = None
    reading_speed: Annotated[
        float | None, _cues("N", "Characters a second. Default: 17, or 7 in Japanese.")
    ] = None
    mark_doubtful: Annotated[
        float | None, _cues("CONFIDENCE", "Underline the words below this, such as 0.7.")
    ] = None

    @property
    def subtitles(self) -> "Subtitles | None":
        given = {name: value for name in _CUES if (value := getattr(self, name)) is not None}
        if not given:
            return None
        from rescore.formats.results.subtitle_settings import Subtitles

        return Subtitles(**given)
