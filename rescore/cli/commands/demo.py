"""`rescore demo`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from rescore.config.settings import Config
from rescore.demo import lay_out
from rescore.formats.transcripts import read_transcripts
from rescore.metrics.display import format_rate
from rescore.metrics.scoring import score
from rescore.pipeline.batch import run

_INTRODUCTION = """\
This is a made-up example, not a benchmark: 20 synthesised sentences about cooking, decoded by
PocketSphinx. They are rescored with a trigram built from other sentences on the same subject.
"""
_SHOWN = 4


def _show(folder: Path) -> None:
    references, before = (read_transcripts(folder / name) for name in ("text", "first-pass"))
    config = Config().override(lm=folder / "lm.arpa")
    after = {result.id: result.text for result in run(folder / "lattices", config)}
    print(_INTRODUCTION)
    for id in [id for id, text in after.items() if text != " ".join(before[id])][:_SHOWN]:
        print(f"said:       {' '.join(references[id])}")
        print(f"first pass: {' '.join(before[id])}")
        print(f"rescored:   {after[id]}\n")
    print(f"first pass: {format_rate(score(references, before).total)}")
    print(f"rescored:   {format_rate(score(references, after).total)}")


def command(
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="Keep the example's files, to try things on."),
    ] = None,
) -> None:
    """Rescore a small example that comes with the package."""
    with TemporaryDirectory() as temporary:
        folder = output or Path(temporary)
        lay_out(folder)
        _show(folder)
    if output is None:
        print("\nTo keep its files and try other commands on them: rescore demo -o example")
